// Jumps as stops on a path. Their times belong to the path alone, so its mirror image and its twin
// on a finer grid meet the same ones. A Brownian bridge shares a step's normal out between them.
#pragma once

#include <vector>

#include "diffusions/sampler.hpp"

namespace mlp::detail {

class Interruptions {
 public:
  // In the arena.
  Interruptions(Workspace& workspace, const Sampler& sampler, Path& path);

  void restart();

  // In place of the sampler's own.
  void step(const Step& step);

 private:
  // Times are since the start of the path. `pushed` is the lane of the push that its next jump
  // takes, or negative.
  enum Field : std::uint8_t { horizon, now, next, end, omen_wait, omen_clock, pushed, fields };

  // Some lanes of the tile, side by side. Each jump gives a lane the key for its next one.
  struct Party {
    std::size_t lanes;
    Matrix x;
    Matrix state;
    Rows<std::uint32_t> key;
    Rows<float> noise{};  // for what is left of the step
    Matrix drift{};
  };

  static Draws draws(const Party& party, std::uint32_t purpose) {
    return {party.key, 0, path_tag(purpose)};
  }
  void set_next(const Party& party) const;
  static std::vector<std::size_t> jumping(const Party& party);
  Step up_to_jumps(const Party& party, const std::vector<std::size_t>& lanes, Step step) const;
  void move_lanes(const Party& from, std::size_t source, const Party& to, std::size_t target) const;
  void jump(const Party& party) const;
  void jump_by_law(const Party& party, const double* remaining) const;
  void push_sizes(const Party& party) const;
  void push_noise(const Party& party, Matrix noise) const;
  void jump_by_sampler(const Party& party, double* remaining) const;

  Workspace& workspace_;
  Arena& arena_;
  const Sampler& sampler_;
  const Setting& setting_;
  const JumpLaw& law_;
  Path& path_;
  Party all_;
};

}  // namespace mlp::detail
