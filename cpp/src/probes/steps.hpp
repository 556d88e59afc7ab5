// The time steps that a solve starts with.
#pragma once

#include <vector>

#include "blocks/request.hpp"

namespace mlp::detail {

// The user's stops together with those `found`, as a path takes them.
std::vector<double> all_stops(const Model& model, const Request& request,
                              std::vector<double> found);

// For a fixed method.
int default_steps(Workspace& workspace, const Model& model, const Request& request);

// For Adaptive, whose refinements do the rest.
int stable_steps(Workspace& workspace, const Model& model, const Request& request,
                 const std::vector<double>& stops);

}  // namespace mlp::detail
