// Drifts of W that lead to a payoff which plain samples seldom hit.
#pragma once

#include <functional>

#include "probes/sounding.hpp"

namespace mlp::detail {

inline constexpr std::size_t most_drifts = 8;

// Whether that component's mean rests on a few of the samples, or on none.
bool is_rare(const Sounding& sounding, std::size_t component);

// For a request of one point and no gradient, adds to the tuning's drifts, up to `most` of them.
// `tolerance` gives that for a value: what lies far below it is left alone.
void find_drifts(Workspace& workspace, const Request& request, std::size_t component,
                 const std::function<double(double)>& tolerance, std::size_t most, Tuning& tuning);

}  // namespace mlp::detail
