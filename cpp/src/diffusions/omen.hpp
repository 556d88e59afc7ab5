// Jumps that are too rare to be left to chance. Any mean over paths splits at the first of them:
//
//   E[F] = quiet E[F | none] + the sum over clocks and times of E[F | the first is there and then].
//
// So a path is told beforehand when that comes, and until then the rare clocks are silent.
#pragma once

#include <memory>
#include <vector>

#include "diffusions/jumps.hpp"

namespace mlp::detail {

class RareClocks;

// For each lane.
struct Omen {
  const RareClocks& rare;
  double* wait;  // from the start of the path; infinite for none
  std::uint32_t* clock;
  double* weight;  // of a path with that jump, so that its mean is 1 - quiet
  double* quiet;
  double* coin;  // a uniform number to spare
};

class RareClocks {
 public:
  // Null if there are none over that horizon.
  static std::shared_ptr<const RareClocks> within(const Setting& setting, double horizon);

  RareClocks(const Setting& setting, std::vector<std::uint32_t> clocks);

  [[nodiscard]] bool includes(std::size_t clock) const {
    return std::binary_search(clocks_.begin(), clocks_.end(), clock);
  }
  [[nodiscard]] bool are_all() const { return clocks_.size() == law_.clocks(); }

  // A jump for each path that leaves from that tile. In the arena.
  [[nodiscard]] Omen foretell(Arena& arena, const Tile& from, const Draws& path) const;

 private:
  const Kernels& kernels_;
  const JumpLaw& law_;
  std::vector<std::uint32_t> clocks_;
  Piecewise total_rate_;
};

}  // namespace mlp::detail
