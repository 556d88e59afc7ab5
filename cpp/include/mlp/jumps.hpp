// Jumps of the forward process. A size is added to a coordinate, or to the logarithm of a price
// under GeometricBrownian and Heston.
#pragma once

#include "mlp/curve.hpp"
#include "mlp/function.hpp"

namespace mlp {

// Normal sizes.
struct MertonJumps {
  PerCoordinate rate{};
  PerCoordinate mean{};
  PerCoordinate std{};
  bool common = false;      // all coordinates share one clock; their sizes stay independent
  bool compensated = true;  // the drift is corrected, so that jumps leave the mean of X as it was
};

// Up with probability p and mean size 1 / eta_up, and else down with mean size 1 / eta_down.
struct KouJumps {
  PerCoordinate rate{};
  PerCoordinate p{};
  PerCoordinate eta_up{};
  PerCoordinate eta_down{};
  bool common = false;
  bool compensated = true;
};

// One clock, and no compensation. The sampler may ask for t, x and noise, and gives the new x.
struct Jumps {
  PerCoordinate rate{};
  Function sampler{};
};

}  // namespace mlp
