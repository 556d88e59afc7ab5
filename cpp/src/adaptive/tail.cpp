#include "adaptive/tail.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace mlp::detail {
namespace {

// A kinked f, and Euler's scheme, lose half their bias a level. Nothing is trusted to do better.
constexpr double least_ratio = 0.5;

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
Tail extrapolate(const std::vector<Increment>& increments, double rounding, double margin) {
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
  double largest = 0;
  for (std::size_t j = 0; j < count; ++j) largest = std::max(largest, size(j));
  tail.decay = size(0) / largest;
  tail.growth = size(0) / size(count - 1);
  // After a long fall, one rare large sample is no sign that the fall has ended.
  if (tail.decay < 0.1) tail.ratio = std::min(tail.ratio, 0.8);

  // Means that stand clear of their noise may show a slower fall.
  double ratio = tail.ratio;
  const double last = std::abs(back(0).mean) - (2 * noise(0));
  if (last > rounding) {
    const double before = std::max(std::abs(back(1).mean) + noise(1), rounding);
    ratio = std::max(ratio, std::min(last / before, 0.85));
  }

  // One small level proves nothing, so the levels before it are carried forward too.
  const double factor = tail_factor(std::max(ratio, least_ratio), count);
  for (std::size_t j = 0; j <= std::min<std::size_t>(2, count - 2); ++j) {
    const double reach = factor * std::pow(std::clamp(ratio, 0.25, 1.0), static_cast<double>(j));
    const double mean = std::abs(back(j).mean);
    tail.reach.push_back(reach);
    tail.bound = std::max(tail.bound, reach * (mean + noise(j)));
    tail.central = std::max(tail.central, reach * mean);
    tail.signal = std::max(tail.signal, reach * (mean - (margin * noise(j))));
  }
  return tail;
}

}  // namespace mlp::detail
