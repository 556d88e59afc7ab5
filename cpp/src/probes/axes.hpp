// The axes of W that deserve the best coordinates of a net.
#pragma once

#include "probes/sounding.hpp"

namespace mlp::detail {

// Sets the tuning's axes: those of its drifts, then the one along which each component of the
// payoff mostly varies, if there is one, and then the principal components of the correlation. With
// the first comes its profile over time, and if `controls`, the control variate along it.
void find_axes(const Request& request, const Sounding& sounding, bool controls, Tuning& tuning);

}  // namespace mlp::detail
