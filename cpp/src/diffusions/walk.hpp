// The one walk along a tile's paths. Between two stops the process moves by one step, and at a stop
// whatever rides on the path may change. A path with no stops is left to the sampler's fused pass.
#pragma once

#include <optional>

#include "diffusions/interruptions.hpp"
#include "diffusions/sampler.hpp"

namespace mlp::detail {

// A path to walk leg by leg. With `stops`, its legs end wherever a step must.
Path trip_from(const Tile& starts, int steps, bool stops);

class Walk {
 public:
  // In the arena.
  Walk(Workspace& workspace, const Sampler& sampler, const Path& start);
  Walk(const Walk&) = delete;
  Walk& operator=(const Walk&) = delete;
  ~Walk() = default;

  void to(const Destination& destination, const Reading& reading);

  // The same for a steered path, whose x is then read from the path itself.
  void leg(const Destination& destination);

  // In place of a later leg in which no lane would move. It keeps the random numbers of the rest.
  void skip_leg();

  // Back to the start, as the first leg does by itself.
  void restart();

  [[nodiscard]] const Path& path() const { return path_; }

  // For each lane, over the fraction `length` of T - t.
  static double normals(const Sampler& sampler, const PathKind& kind, double length,
                        bool first = true);

  // The steps for which it draws them, a merged one counting twice.
  static int drawn_steps(const Sampler& sampler, const PathKind& kind);

  // The same for the work that jumps add, on a path of that length in time.
  static double jump_work(const Sampler& sampler, const PathKind& kind, double horizon);

 private:
  void take_steps(const Destination& destination);
  void take_lead(const Destination& destination);
  void take_step(const Destination& destination, Step step, int merge);
  void draw(Step& step, int merge);
  void count_step(int merge, bool blended);
  void finish_leg(const Destination& destination);

  Workspace& workspace_;
  const Sampler& sampler_;
  const Kernels& kernels_;
  Extent extent_;
  Extent noises_;
  Path path_;
  Draws latents_;
  std::uint32_t legs_ = 0;
  Noise noise_;
  std::optional<Interruptions> interruptions_;
};

}  // namespace mlp::detail
