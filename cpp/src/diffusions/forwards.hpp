// Sums over the prices at T, less their known means: control variates that need nothing of g.
#pragma once

#include <array>
#include <optional>

#include "diffusions/sampler.hpp"

namespace mlp::detail {

// Of a price over its forward. Together they can follow a kink.
inline constexpr std::array<double, 4> hedging_powers{1, 0.5, 0.75, 1.5};

class Forwards {
 public:
  // For prices that jumps of a known law or a random variance scatter, and that no event may move
  // or stop; else nothing.
  static std::optional<Forwards> of(const Sampler& sampler);

  // For paths from that tile, whose points repeat after `period` lanes, to `ends` as the user knows
  // them. In the arena.
  double* surprise(Arena& arena, const Tile& from, std::size_t period, Matrix ends) const;

  // The same for each of those powers, if the paths share their start and the sampler knows its
  // moments.
  Matrix power_surprises(Arena& arena, const Tile& from, Matrix ends) const;

 private:
  Forwards(const Sampler& sampler, Piecewise growth)
      : sampler_(sampler), growth_(std::move(growth)), ones_(sampler.assets(), 1.0) {}

  const Sampler& sampler_;
  Piecewise growth_;
  std::vector<double> ones_;
};

}  // namespace mlp::detail
