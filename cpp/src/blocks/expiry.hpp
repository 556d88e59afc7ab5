// A solve at t = T, where u is g.
#pragma once

#include "blocks/request.hpp"

namespace mlp::detail {

// One sample for each target. The gradient comes from differences, and its `low` and `high` hold
// what they leave open: at a kink, the slopes on its two sides.
Moments at_expiry(Workspace& workspace, const Request& request);

inline Cost expiry_cost(const Request& request) {
  return {0, request.points * (request.gradient ? 2 + (4 * request.dim) : 1), 0};
}

}  // namespace mlp::detail
