#include "adaptive/tail.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace mlp::detail {
namespace {

// A kinked f, and Euler's scheme, lose about half their bias a level. Nothing is trusted to do as
// well.
constexpr double least_ratio = 0.6;

// The sum of ratio^j over j >= 1. Picard's levels grow at most like c^l / l!, so a ratio near or
// above 1 gets a large factor, not an infinite one, and noise far below the tolerance can pass.
double tail_factor(double ratio, std::size_t levels) {
  constexpr double critical = 0.95;
  const double capped = std::min(ratio, critical);
  const double excess = std::min(50.0, 4 * static_cast<double>(levels) * (ratio - capped));
  return capped / (1 - capped) * std::exp(excess);
}

}  // namespace

// The rate comes from the root mean squares. Unlike the means, they are known well from a few
// samples and never pass through zero; and as they bound the means, these cannot outlast them.
Tail extrapolate(TailKind kind, const std::vector<Increment>& increments, double rounding,
                 double margin, bool humped) {
  Tail tail;
  const std::size_t count = increments.size();
  if (count < 3) {
    tail.bound = tail.central = tail.signal = std::numeric_limits<double>::infinity();
    return tail;
  }
  const auto back = [&](std::size_t j) -> const Increment& { return increments[count - 1 - j]; };
  const auto size = [&](std::size_t j) {
    return std::max(std::sqrt(back(j).mean_square), rounding);
  };
  const auto noise = [&](std::size_t j) { return std::sqrt(back(j).variance_of_mean); };
  if (std::max(size(0), size(1)) <= rounding) return tail;

  // Level 1 is a difference of another kind, and stays out of the rate.
  const std::size_t span = std::min<std::size_t>(3, count - 2);
  tail.ratio = std::pow(size(0) / size(span), 1 / static_cast<double>(span));
  const auto trimmed_rate = [&](std::size_t over) {
    const auto trimmed = [&](std::size_t j) {
      return std::max(std::sqrt(back(j).trimmed), rounding);
    };
    return std::pow(trimmed(0) / trimmed(over), 1 / static_cast<double>(over));
  };
  tail.trend = trimmed_rate(std::min<std::size_t>(3, count - 1));
  // One outlier does not make a rate.
  tail.ratio = std::min(tail.ratio, std::max(trimmed_rate(span), 0.7));
  double largest = 0;
  for (std::size_t j = 0; j < count; ++j) largest = std::max(largest, size(j));
  tail.decay = size(0) / largest;

  // After a long fall, one rare large sample is no sign that the fall has ended.
  if (tail.decay < 0.1) tail.ratio = std::min(tail.ratio, 0.78);

  // Euler's paths converge at half the order of their means.
  if (kind == time_tail && tail.ratio < 0.9) {
    tail.ratio = std::min(tail.ratio, 0.5);
    tail.trend = std::min(tail.trend, 0.5);
  }

  // Means that stand clear of their noise may show a slower fall, or a rise.
  double ratio = tail.ratio;
  const double last = std::abs(back(0).mean) - (2 * noise(0));
  if (last > rounding) {
    const double before = std::max(std::abs(back(1).mean) + noise(1), rounding);
    const bool climbing = last > before && before > std::abs(back(2).mean);
    ratio = std::max(ratio, std::min(last / before, climbing ? 0.95 : 0.85));
  }

  if (humped) ratio = std::max(ratio, 0.75);
  if (kind == picard_tail) tail.hidden = std::min(size(0), 7 * back(0).bulk) / 2;

  // One small level proves nothing, so the levels before it are carried forward too. Where
  // the fall is slow, the means can take several levels to pass through zero.
  const double factor = tail_factor(std::max(ratio, least_ratio), count);
  const std::size_t look_back = ratio > 0.65 && kind == picard_tail ? 4 : 2;
  for (std::size_t j = 0; j <= std::min(look_back, count - 2); ++j) {
    const double fall = std::pow(std::clamp(1.1 * ratio, 0.25, 1.0), static_cast<double>(j));
    const double reach = factor * (j > 2 && !humped ? std::min(size(0) / size(j), 1.0) : fall);
    const double mean = std::abs(back(j).mean);
    tail.reach.push_back(reach);
    tail.bound = std::max(tail.bound, reach * (mean + noise(j)));
    const double trend = std::min(tail.trend, 0.7);
    tail.central = std::max(tail.central, tail_factor(std::max(trend, least_ratio), count) *
                                              std::pow(trend, static_cast<double>(j)) * mean);
    tail.signal = std::max(tail.signal, reach * (mean - (margin * noise(j))));
  }
  return tail;
}

void allow_for_shift(Tail& tail, const std::vector<Increment>& increments, double shift_levels,
                     double rounding) {
  constexpr double hardly_falling = 0.9;
  constexpr double clear_of_noise = 3;
  if (increments.size() < 2) return;
  const Increment& last = increments.back();
  const Increment& before = increments[increments.size() - 2];
  const double least = std::abs(last.mean) - (clear_of_noise * std::sqrt(last.variance_of_mean));
  if (least <= rounding || last.mean / before.mean < hardly_falling) return;
  tail.bound = std::max(tail.bound, shift_levels * least);
  tail.signal = std::max(tail.signal, shift_levels * least);
}

}  // namespace mlp::detail
