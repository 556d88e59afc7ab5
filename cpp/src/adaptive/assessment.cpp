#include "adaptive/assessment.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mlp::detail {

double peak(const Moments& moments, std::size_t at) {
  return std::max({moments.high[at] - moments.mean[at], moments.mean[at] - moments.low[at], 0.0});
}

bool sparse(const Moments& moments, std::size_t at) {
  constexpr double handful = 8;
  return moments.squares[at] < handful * peak(moments, at) * peak(moments, at);
}

Assessor::Assessor(const Model& model, const std::vector<Series>& series, const Tuning& tuning,
                   double horizon, std::vector<double> unseen)
    : series_(series),
      has_tail_{model.f.uses_solution(), !model.sampler->exact()},
      min_levels_(tuning.min_levels),
      shift_levels_(tuning.shift * horizon),
      unseen_(std::move(unseen)) {
  std::array<int, 2> unjudged{max_depth, max_depth};
  for (std::size_t index = 0; index < series.size(); ++index) {
    const Term& term = series[index].term;
    const TailKind kind = kind_of(term);
    depths_[kind] = std::max(depths_[kind], depth_of(term));
    if (series[index].moments.count < std::min<std::uint64_t>(series[index].goal, pack)) {
      unjudged[kind] = std::min(unjudged[kind], depth_of(term));
    }
    parent_.push_back(index);
    for (std::size_t other = 0; other < index; ++other) {
      const Term& above = series[other].term;
      const bool coarser = above.level == term.level && above.refinement == term.refinement - 1;
      const bool shallower = above.level == term.level - 1 && above.refinement == term.refinement;
      if ((term.refinement >= 2 && coarser) || (term.level >= 2 && shallower))
        parent_.back() = other;
    }
  }
  for (const TailKind kind : {picard_tail, time_tail})
    depths_[kind] = std::min(depths_[kind], unjudged[kind] - 1);
  find_unhit_points(model);
}

// Where g and f(U_0) were always 0, in every component, the deeper levels hold only what an inner
// sample happened to hit. Partners are the exception, since they look elsewhere.
void Assessor::find_unhit_points(const Model& model) {
  const std::size_t points = series_.empty() ? 1 : series_[0].term.targets;
  unhit_.assign(points, !model.partner);
  for (const Series& each : series_) {
    const Moments& moments = each.moments;
    if (each.term.level > 0 || moments.count == 0) continue;
    for (std::size_t at = 0; at < model.setting.components * each.term.targets; ++at) {
      if (moments.low[at] != 0 || moments.high[at] != 0) unhit_[at % points] = false;
    }
  }
}

// Rare large samples are the main threat to a variance. So each series is charged for three more
// as large as its largest yet, or as a quarter of the level above's, whose own may all be zero.
// The charge fades as the samples grow.
Assessment Assessor::operator()(std::size_t at, double margin) const {
  Assessment result;
  std::array<std::vector<Increment>, 2> increments;
  for (const TailKind kind : {picard_tail, time_tail})
    increments[kind].resize(static_cast<std::size_t>(std::max(depths_[kind], 0)));
  std::vector<double> peaks(series_.size());
  result.variance.resize(series_.size());
  double variance_of_value = depths_[picard_tail] < 0 ? unbounded : 0;
  double scale = 0;
  double early = 0;
  double largest = 0;
  double largest_peak = 0;
  for (std::size_t index = 0; index < series_.size(); ++index) {
    const Moments& moments = series_[index].moments;
    if (moments.count == 0) continue;
    const auto count = static_cast<double>(moments.count);
    const double mean = moments.mean[at];
    const double inherited = peaks[parent_[index]] / 4;
    peaks[index] = std::max(peak(moments, at), inherited);
    result.variance[index] = (moments.squares[at] + (3 * peaks[index] * peaks[index])) / count;
    largest_peak = std::max(largest_peak, peaks[index]);
    result.value += mean;
    result.all_zero = result.all_zero && mean == 0 && peaks[index] == 0;
    variance_of_value += result.variance[index] / count;

    const Term& term = series_[index].term;
    const int depth = depth_of(term);
    const double size = std::abs(mean) + std::sqrt(moments.squares[at] / count);
    if (depth == 0) scale += size;
    if (depth <= 2) early = std::max(early, size);
    largest = std::max(largest, size);
    if (depth < 1 || depth > depths_[kind_of(term)]) continue;
    Increment& sum = increments[kind_of(term)][static_cast<std::size_t>(depth - 1)];
    const double own_peak = peak(moments, at);
    const double rest = moments.squares[at] - (own_peak * own_peak);
    sum.trimmed += (mean * mean) + (std::max(rest, inherited * inherited) / count);
    if (own_peak > 0) sum.bulk += moments.squares[at] / count / own_peak;
    sum.mean += mean;
    sum.variance_of_mean += result.variance[index] / count;
    sum.mean_square +=
        (mean * mean) + (std::max(moments.squares[at], inherited * inherited) / count);
  }
  result.standard_error = std::sqrt(variance_of_value);
  result.outburst = early > 0 ? largest / early : 0;
  result.all_zero = result.all_zero || unhit_[at % unhit_.size()];
  result.unseen = at < unseen_.size() ? unseen_[at] : 0;
  constexpr double square_underflows = 1e-150;  // so that a variance no longer shows it
  result.rounding = std::max(relative_rounding * std::max(scale, std::abs(result.value)),
                             std::min(largest_peak, square_underflows));
  for (const TailKind kind : {picard_tail, time_tail}) {
    if (!has_tail_[kind]) continue;
    Tail& tail = result.tails[kind];
    tail = extrapolate(kind, increments[kind], std::max(result.rounding, 1e-300), margin,
                       kind == picard_tail && min_levels_ > 5);
    if (kind == picard_tail)
      allow_for_shift(tail, increments[kind], shift_levels_, result.rounding);
    if (kind == picard_tail && depths_[kind] + 1 < min_levels_)
      tail.bound = tail.signal = unbounded;
  }
  return result;
}

std::vector<double> error_bars(const Model& model, const Request& request, const State& state,
                               const std::vector<double>& unseen) {
  std::vector<double> errors(request.points * request.components);
  if (request.horizon == 0) return errors;
  const Assessor assess(model, state.series, state.tuning.value_or(Tuning{}), request.horizon,
                        unseen);
  for (std::size_t at = 0; at < errors.size(); ++at) {
    const Assessment assessment = assess(at);
    // Nothing but zeros says nothing of the size of what was never hit.
    double floor = 0;
    if (assessment.all_zero) {
      const double absolute = request.tolerance(at).absolute;
      floor = absolute > 0 && !unseen.empty() ? absolute : unbounded;
    }
    errors[(at % request.points * request.components) + (at / request.points)] =
        std::max(floor, assessment.error());
  }
  return errors;
}

}  // namespace mlp::detail
