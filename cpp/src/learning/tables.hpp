// A network's tables over time follow the paths, which change as the guide steers them.
#pragma once

#include "learning/trips.hpp"

namespace mlp::detail {

// How much of the guide's error some further inputs would explain, in units of its scale.
struct Wants {
  double pools = 0;
  double powers = 0;
};

// Moves the centres, spreads and scales by this share of the way to those of trips whose nodes are
// the tables' own. The mean then makes up for that.
Wants adjust_tables(const Kernels& kernels, Arena& arena, const Trips& trips, double share,
                    FittedSurface& surface);

}  // namespace mlp::detail
