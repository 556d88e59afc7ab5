// How the samples are to be drawn: from which points, under which drifts, and with which gradient.
#pragma once

#include "adaptive/aim.hpp"

namespace mlp::detail {

// `few` are the request's representatives. The tuning has its shift and its steps.
void choose_points(Workspace& workspace, const Request& few, const Aim& aim, Tuning& tuning);

// Returns whether the pathwise gradient would be right, whether or not it is chosen. Throws
// InvalidArgument if the method insists on it and it would not.
bool choose_gradient(Workspace& workspace, const Request& few, const Aim& aim, Tuning& tuning);

}  // namespace mlp::detail
