#include "probes/pieces.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

namespace mlp::detail {
namespace {

// A smaller deviation hides in the error of following the range itself, which the solver measures.
constexpr double smooth_share_of_range = 0.1;
// Of the signal's integral. Single precision leaves less than this.
constexpr double unnoticed_share = 1e-6;
// A parabola would fit fewer readings too easily.
constexpr std::size_t fewest_for_parabola = 8;

// Where to cut the readings from `first` to `last`, unless they are smooth.
std::optional<std::size_t> sharpest_bend(const Signal& signal, double unnoticed, std::size_t first,
                                         std::size_t last) {
  const double* values = &signal[first];
  const std::size_t length = last - first;
  const auto span = static_cast<double>(length);
  const double slope = (values[length] - values[0]) / span;
  const auto off_chord = [&](std::size_t i) {
    return values[i] - values[0] - (slope * static_cast<double>(i));
  };
  const auto arch = [&](std::size_t i) {
    return static_cast<double>(i) * (span - static_cast<double>(i));
  };
  const double bow = length < fewest_for_parabola ? 0 : off_chord(length / 2) / arch(length / 2);
  double low = values[length];
  double high = low;
  double largest = 0;
  double total = 0;
  for (std::size_t i = 0; i < length; ++i) {
    const double deviation = std::abs(off_chord(i) - (bow * arch(i)));
    largest = std::max(largest, deviation);
    total += deviation;
    low = std::min(low, values[i]);
    high = std::max(high, values[i]);
  }
  if (!(largest > smooth_share_of_range * (high - low) && total > unnoticed)) return std::nullopt;
  std::size_t furthest = 1;
  for (std::size_t i = 2; i < length; ++i) {
    if (std::abs(off_chord(i)) > std::abs(off_chord(furthest))) furthest = i;
  }
  return first + furthest;
}

}  // namespace

Cuts cut(const std::vector<Signal>& signals) {
  std::vector<std::pair<const Signal*, double>> changing;
  for (const Signal& signal : signals) {
    if (std::equal(signal.begin() + 1, signal.end(), signal.begin())) continue;
    double integral = 0;
    for (const double value : signal) integral += std::abs(value);
    changing.emplace_back(&signal, unnoticed_share * integral);
  }
  Cuts cuts;
  if (changing.empty()) return cuts;
  const std::size_t step = signals[0].size() / fewest_steps;
  std::vector<std::pair<std::size_t, std::size_t>> open(fewest_steps);
  for (std::size_t i = 0; i < fewest_steps; ++i) open[i] = {i * step, (i + 1) * step};
  while (!open.empty()) {
    const auto [first, last] = open.back();
    open.pop_back();
    if (last == first + 1) {
      cuts.leaps.push_back(first);
      continue;
    }
    for (const auto& [signal, unnoticed] : changing) {
      const auto bend = sharpest_bend(*signal, unnoticed, first, last);
      if (!bend) continue;
      cuts.bends.push_back(*bend);
      open.insert(open.end(), {{first, *bend}, {*bend, last}});
      break;
    }
  }
  std::sort(cuts.bends.begin(), cuts.bends.end());
  std::sort(cuts.leaps.begin(), cuts.leaps.end());
  return cuts;
}

}  // namespace mlp::detail
