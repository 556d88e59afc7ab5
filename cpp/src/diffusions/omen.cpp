#include "diffusions/omen.hpp"

#include <cmath>

namespace mlp::detail {

std::shared_ptr<const RareClocks> RareClocks::within(const Setting& setting, double horizon) {
  constexpr double rare = 0.1;         // jumps on a path: a few dozen costly samples may meet none
  constexpr double most_together = 1;  // beyond which the weights would add much noise
  if (setting.jumps == nullptr) return nullptr;
  std::vector<std::pair<double, std::uint32_t>> counts;
  for (std::uint32_t clock = 0; clock < setting.jumps->clocks(); ++clock) {
    const double count = setting.jumps->rate().integral(horizon, horizon, clock);
    if (count > 0 && count < rare) counts.emplace_back(count, clock);
  }
  std::sort(counts.begin(), counts.end());
  double together = 0;
  double too_common = rare;
  for (const auto& [count, clock] : counts) {
    together += count;
    if (together > most_together) too_common = std::min(too_common, count);
  }
  std::vector<std::uint32_t> clocks;
  for (const auto& [count, clock] : counts) {
    if (count < too_common) clocks.push_back(clock);
  }
  std::sort(clocks.begin(), clocks.end());
  return clocks.empty() ? nullptr : std::make_shared<RareClocks>(setting, std::move(clocks));
}

RareClocks::RareClocks(const Setting& setting, std::vector<std::uint32_t> clocks)
    : kernels_(setting.kernels),
      law_(*setting.jumps),
      clocks_(std::move(clocks)),
      total_rate_(
          Piecewise::derived({&law_.rate()}, 1, [&](const auto& read, std::size_t /*column*/) {
            double total = 0;
            for (const std::uint32_t clock : clocks_) total += read(law_.rate(), clock);
            return total;
          })) {}

// All rare clocks are picked alike, so that the rarest is not lost among the others.
Omen RareClocks::foretell(Arena& arena, const Tile& from, const Draws& path) const {
  const std::size_t lanes = from.lanes;
  const Omen omen{*this,
                  arena.row(lanes),
                  arena.row<std::uint32_t>(lanes),
                  arena.row(lanes),
                  arena.row(lanes),
                  arena.row(lanes)};
  const Arena::Scope scope(arena);
  const auto words = arena.rows<std::uint32_t>({4, lanes});
  double* silence = arena.row(lanes);
  kernels_.words(aside(path, Aside::omen), 0, lanes, words);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const double horizon = from.remaining[lane];
    const std::uint32_t clock = clocks_[(std::uint64_t{words[0][lane]} * clocks_.size()) >> 32U];
    const double count = law_.rate().integral(horizon, horizon, clock);
    const double wait = law_.rate().time_to(count * uniform_of(words[1][lane]), horizon, clock);
    omen.clock[lane] = clock;
    omen.wait[lane] = count > 0 ? wait : unbounded;
    omen.weight[lane] = count * static_cast<double>(clocks_.size());
    omen.quiet[lane] = total_rate_.integral(horizon, horizon, 0);
    omen.coin[lane] = uniform_of(words[2][lane]);
    silence[lane] = total_rate_.integral(horizon, std::min(wait, horizon), 0);
  }
  kernels_.unary(Unary::exp, lanes, -1.0, silence, silence);
  kernels_.unary(Unary::exp, lanes, -1.0, omen.quiet, omen.quiet);
  kernels_.scale({1, lanes}, as_row(omen.weight), silence);
  return omen;
}

}  // namespace mlp::detail
