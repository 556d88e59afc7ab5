// Natural-gradient descent for one layer, with its curvature taken as a Kronecker product of the
// covariances of its inputs and of its derivatives (K-FAC, arXiv 1503.05671).
#pragma once

#include <vector>

#include "tiles/tile.hpp"

namespace mlp::detail {

class Descent {
 public:
  // The first `plain` inputs are taken as uncorrelated and of variance 1. In the arena.
  Descent(const Kernels& kernels, Arena& arena, Layer layer, std::size_t plain);

  struct Batch {
    std::size_t lanes;
    Rows<float> inputs;
    Rows<float> derivatives;  // of the sum of error * output, in what goes into each unit
    double mean_square;       // of the errors
  };
  // `weights` are the whole network's.
  void step(Arena& arena, const Batch& batch, double rate, float* weights);

  // The mean square that each input adds to the output.
  std::vector<float> effects(Arena& arena, const float* weights) const;

 private:
  // A running covariance, and its damped inverse as of some steps ago.
  struct Curvature {
    std::size_t size;
    Rows<float> covariance;
    Rows<float> inverse;
  };
  struct Damping {
    double relative;  // to the mean variance
    double absolute;
  };

  void refresh(Arena& arena, Curvature& curvature, std::size_t lanes, Rows<float> rows,
               double scale, Damping damping) const;

  const Kernels& kernels_;
  Layer layer_;
  std::size_t plain_;
  Curvature of_inputs_{};
  Curvature of_units_{};
  Rows<float> velocity_;
  std::size_t steps_ = 0;
};

}  // namespace mlp::detail
