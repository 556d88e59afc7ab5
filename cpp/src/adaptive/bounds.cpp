#include "adaptive/bounds.hpp"

#include <algorithm>
#include <cmath>

#include "adaptive/assessment.hpp"
#include "blocks/moments.hpp"

namespace mlp::detail {

double Bounds::noise() const {
  return std::hypot(standard_errors_in_bar * std::sqrt((variance * count) + rare) / count, unseen);
}

// What is unseen is taken to fade as the rare ones do.
double Bounds::samples_for(double aim) const {
  const double square = std::pow(aim / standard_errors_in_bar, 2);
  const double fading = rare + std::pow(unseen * count / standard_errors_in_bar, 2);
  return (variance + std::hypot(variance, 2 * std::sqrt(square) * std::sqrt(fading))) /
         (2 * square);
}

// The dual is that of the equation linearised along the guide. What the levels add to that may be
// another amount under the best rule, so their size counts once more.
std::vector<Bounds> bounds_of(const Request& request, const State& state,
                              const std::vector<double>& unseen) {
  const std::vector<Series> series = weighted(outline_of(request, state), state.series);
  const bool sampled = !state.bracket.gap.empty() && state.bracket.gap[0].moments.count > 0 &&
                       !series.empty() && series[0].moments.count > 0;
  std::vector<Bounds> all(request.points);
  for (std::size_t point = 0; sampled && point < all.size(); ++point) {
    Bounds& bounds = all[point];
    double levels = 0;
    double levels_variance = 0;
    for (const Series& each : series) {
      if (each.moments.count == 0) continue;
      bounds.lower += each.moments.mean[point];
      if (each.term.level < 1) continue;
      levels += each.moments.mean[point];
      levels_variance += variance_of(each, point) / static_cast<double>(each.moments.count);
    }
    const Moments& gap = state.bracket.gap[0].moments;
    const double largest =
        std::max(peak(gap, point), inherited_share * peak(series[0].moments, point));
    bounds.gap =
        std::max(gap.mean[point], 0.0) + std::fdim(std::abs(levels), std::sqrt(levels_variance));
    bounds.count = static_cast<double>(gap.count);
    bounds.variance = variance_of(state.bracket.gap[0], point);
    bounds.rare = charged_samples * largest * largest;
    bounds.unseen = unseen.empty() ? 0 : unseen[point];
  }
  return all;
}

void centre(const std::vector<Bounds>& bounds, Result& result) {
  constexpr double far_narrower = 0.5;  // a choice between two like bars would make both too narrow
  const Bracket& bracket = result.state.bracket;
  const bool sampled = bounds[0].count > 0;
  Level level{gap_level};
  result.lower = result.value;
  for (std::size_t point = 0; point < bounds.size(); ++point) {
    const Bounds& own = bounds[point];
    double gap = own.gap;
    double& error = result.error[point];
    error = sampled ? (gap / 2) + std::hypot(error, own.noise()) : unbounded;
    if (!bracket.former_error.empty() && bracket.former_error[point] < far_narrower * error) {
      result.lower[point] = bracket.former_lower[point];
      gap = bracket.former_gap[point];
      error = bracket.former_error[point];
    }
    result.upper.push_back(result.lower[point] + gap);
    if (gap < unbounded) result.value[point] = result.lower[point] + (gap / 2);
    if (!sampled) continue;
    result.standard_error[point] =
        std::hypot(result.standard_error[point], std::sqrt(own.variance / own.count) / 2);
    level.mean.push_back(own.gap / 2);
    level.variance.push_back(own.variance / 4);
  }
  if (!sampled) return;
  level.samples = bracket.gap[0].moments.count;
  level.cost = bracket.gap[0].moments.cost;
  result.levels.push_back(std::move(level));
}

}  // namespace mlp::detail
