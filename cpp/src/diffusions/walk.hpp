// The one walk along a tile's paths. Between two stops the process moves by one step, and at a stop
// whatever rides on the path may change. A path with no stops is left to the sampler's fused pass.
#pragma once

#include <optional>

#include "diffusions/sampler.hpp"

namespace mlp::detail {

// A path to walk leg by leg. With `stops`, its legs end wherever a step must.
Path trip_from(const Tile& starts, int steps, bool stops);

class Walk {
 public:
  // In the arena.
  Walk(Workspace& workspace, const Sampler& sampler, const Path& start);

  void to(const Destination& destination, const Reading& reading);

  // The same for a steered path, whose x is then read from the path itself.
  void leg(const Destination& destination);

  [[nodiscard]] const Path& path() const { return path_; }

  // For each lane, over the fraction `length` of T - t.
  static double normals(const Sampler& sampler, const PathKind& kind, double length);

 private:
  void take_steps(const Destination& destination);

  void draw(const double* dt, Rows<float> noise);

  Workspace& workspace_;
  const Sampler& sampler_;
  const Kernels& kernels_;
  Extent extent_;
  Path path_;
  std::optional<Bridge> bridge_;
};

}  // namespace mlp::detail
