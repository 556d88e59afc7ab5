// Slopes in x of what has no formula for them.
#pragma once

#include <functional>

#include "diffusions/sampler.hpp"

namespace mlp::detail {

// Fills rows of values, for the x that the tile holds when it is called.
using Evaluation = std::function<void(Matrix)>;

// How far noise takes a coordinate by T, in the sampler's chart; 0 if it does not, or unknown.
double known_movement(const Sampler& sampler, std::size_t coordinate);

struct DifferenceStep {
  double length;
  double error;  // the share of a slope that curvature and the rounding of x may cost
};

// For a coordinate that stands there in the sampler's chart.
DifferenceStep difference_step(const Sampler& sampler, std::size_t coordinate, double at);

// Central differences at a tile's points. Its x is changed, and put back.
class Differences {
 public:
  // In the arena.
  Differences(Arena& arena, const Sampler& sampler, const Tile& tile, Evaluation evaluate);

  // Row (k * dim + i) of `out` becomes the slope of component k in coordinate i.
  void slopes(Matrix out) const;

  // The same for one coordinate, over so many steps to each side. `doubts` gets what a kink or too
  // long a step may cost, as seen from twice that width. `centre` holds the values at x itself.
  void wary_slopes(std::size_t coordinate, double steps, Matrix centre, Matrix out,
                   Matrix doubts) const;

 private:
  void straddle(std::size_t coordinate, double steps) const;

  const Sampler& sampler_;
  Tile tile_;
  Evaluation evaluate_;
  Extent values_;
  Matrix above_;
  Matrix below_;
  double* home_;
  double* step_;
  double* per_width_;
};

}  // namespace mlp::detail
