// A change of drift, which takes paths to a payoff that they would seldom reach.
//
// Each sample follows its path once as it is, and once more under each drift b_j of W. A path
// counts by its density over the sum of all those densities, 1 / (1 + sum of exp(b_j W - |b_j|^2 t
// / 2)). That is at most 1, so what lies elsewhere is sampled as well as before.
#pragma once

#include <vector>

#include "tiles/tile.hpp"

namespace mlp::detail {

class Tilt {
 public:
  // `drifts` is [drift][noise]. In the arena.
  Tilt(Arena& arena, const std::vector<double>& drifts, Extent noises);

  [[nodiscard]] std::size_t ways() const { return count_ + 1; }
  void take(std::size_t way) { way_ = way; }  // way 0 has no drift

  void start(std::size_t lanes) const { fill({count_, padded(lanes)}, exponents_, 0.0); }
  void apply(Arena& arena, const Kernels& kernels, Extent extent, Rows<float> noise,
             const double* dt) const;

  // Of the paths that were just walked. In the arena.
  double* weights(Arena& arena, const Kernels& kernels, std::size_t lanes) const;

 private:
  const double* drifts_;
  std::size_t count_;
  std::size_t way_ = 0;
  Matrix exponents_;
};

}  // namespace mlp::detail
