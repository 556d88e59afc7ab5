// The axes of W that deserve the best coordinates of a net.
#pragma once

#include <vector>

#include "probes/sounding.hpp"

namespace mlp::detail {

// As Tuning::axes: those `known`, then the one along which each component of the payoff mostly
// varies, if there is one, and then the principal components of the correlation.
std::vector<double> find_axes(const Request& request, const Sounding& sounding,
                              const std::vector<double>& known);

}  // namespace mlp::detail
