// Paths that are made to end far out in the tail, to see what lies there.
#pragma once

#include "tiles/tile.hpp"

namespace mlp::detail {

// Each lane's W ends `radius` standard deviations along its unit `direction`, and is otherwise
// free.
struct Push {
  // Unless it is the noise, W ends at 0 along the direction, and that goes so far instead. A calm
  // path has no aim: all its noise is multiplied by `radius`.
  enum Kind : std::uint8_t { noise, jumps, prices, calm };

  Matrix direction;
  const double* radius;
  const double* within;  // W gets there by then, at the latest
  Kind kind = noise;
};

// Turns the normals of a path, step by step, into those of a Brownian bridge to that end.
class Bridge {
 public:
  // In the arena.
  Bridge(Arena& arena, const Push& push, Extent extent);

  // `length` is the path's, in time.
  Bridge& start(const double* length);

  // For a step of dt / divisor.
  void steer(Rows<float> noise, const double* dt, int divisor = 1);

 private:
  Matrix direction_;
  const double* radius_;
  Push::Kind kind_;
  const double* within_;
  Extent extent_;
  double* time_left_;
  double* distance_left_;
  double* change_;
};

}  // namespace mlp::detail
