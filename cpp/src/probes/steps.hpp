// The time steps that a solve starts with.
#pragma once

#include <vector>

#include "blocks/request.hpp"

namespace mlp::detail {

// For a fixed method.
int default_steps(Workspace& workspace, const Request& request);

// For Adaptive, whose refinements do the rest.
int stable_steps(Workspace& workspace, const Request& request, const std::vector<double>& stops);

}  // namespace mlp::detail
