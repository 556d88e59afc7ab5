// Whether a point is like those that a fit was trained on.
//
// In many dimensions a box says little: the paths keep to a thin shell in it. So a network's region
// is also a range for each gauge. Those are all that its hidden layers see of x, and the mean
// square, the largest and the least of its inputs.
#pragma once

#include <vector>

#include "mlp/fit.hpp"
#include "tiles/tile.hpp"

namespace mlp::detail {

std::size_t gauge_count(const Shape& shape);

// Of a pass that has gone forward. In the arena.
Rows<float> gauges_of(const Kernels& kernels, Arena& arena, const NetworkPass& pass);

bool is_clamped(Rows<float> gauges, std::size_t lane);

// Measures Guide::distance, for a fit that outlives it.
class Yardstick {
 public:
  Yardstick(const Kernels& kernels, const Fit& fit);

  // The first sets it from the time and the coordinates, and the second may raise it.
  void measure(Arena& arena, const Tile& at, double* distance) const;
  void raise(Arena& arena, const NetworkPass& pass, std::size_t lanes, double* distance) const;

 private:
  const Kernels& kernels_;
  const Fit& fit_;
  std::vector<double> middle_;  // of the region's box
  std::vector<double> per_radius_;
};

}  // namespace mlp::detail
