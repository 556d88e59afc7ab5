// Slopes in x of what has no formula for them.
#pragma once

#include <functional>

#include "diffusions/sampler.hpp"

namespace mlp::detail {

// Fills rows of values, for the x that the tile holds when it is called.
using Evaluation = std::function<void(Matrix)>;

// For a coordinate that stands there in the sampler's chart.
double difference_step(const Sampler& sampler, std::size_t coordinate, double at);

struct Stencil {
  double steps = 1;  // to each side

  // If given, the values at x itself; and room for half of the slope above less the slope below.
  Matrix centre{};
  Matrix bends{};
};

// Row (k * dim + i) of `out` becomes the central difference of component k in coordinate i. x is
// changed, and put back.
void differentiate(Arena& arena, const Sampler& sampler, const Tile& tile,
                   const Evaluation& evaluate, Matrix out, const Stencil& stencil = {});

}  // namespace mlp::detail
