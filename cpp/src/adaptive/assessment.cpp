#include "adaptive/assessment.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "blocks/moments.hpp"

namespace mlp::detail {
namespace {

// With a bias that the levels do not show.
void charge(Tail& tail, Veiled bias, double margin) {
  tail.bound = std::max(tail.bound, bias.mean + bias.noise);
  tail.likely = std::max(tail.likely, bias.mean + bias.noise);
  if (bias.mean > 0) tail.signal = std::max(tail.signal, bias.mean - (margin * bias.noise));
  if (bias.mean > 0) tail.central = std::max(tail.central, tail.signal);
}

// What a few more samples of that size would add. Nets may all agree on how many of their points a
// digital pays, and be wrong by its whole height, but only for one count in twenty-five.
double rare_variance(const Series& series, std::size_t at, double size) {
  constexpr double charged_in_nets = 2;
  // In a step of g or f. A wider range comes from the tails, or from inner samples.
  const double most_deviations = depth_of(series.term) == 0 ? 4 : 2;
  const Moments& moments = series.moments;
  const auto count = static_cast<double>(moments.count);
  if (series.term.scrambles == 0) return charged_samples * size * size / count;
  const double height =
      std::max(size, std::min(moments.high[at] - moments.low[at],
                              most_deviations * std::sqrt(moments.squares[at] / count)));
  return charged_in_nets * height * height / count;
}

// As if the gain over independent samples had grown evenly with each doubling of a scramble's
// points.
double order_of(const Series& series, double plain_variance, double variance) {
  const auto points = series.term.scrambles > 0 ? series.moments.count / series.term.scrambles : 1;
  if (points <= 1 || !(plain_variance > variance)) return 1;
  return 1 +
         std::min(std::log(plain_variance / variance) / std::log(static_cast<double>(points)), 1.0);
}

// In the user's coordinates, and at the points where they are worst.
std::vector<DifferenceStep> difference_steps(const Request& request) {
  const Sampler& sampler = *request.model.sampler;
  std::vector<DifferenceStep> worst(request.dim, {unbounded, 0});
  for (std::size_t at = 0; at < request.x.size(); ++at) {
    const double x = request.x[at];
    const std::size_t i = at % request.dim;
    const DifferenceStep step =
        difference_step(sampler, i, sampler.logarithmic() ? std::log(x) : x);
    worst[i] = {std::min(worst[i].length, step.length * (sampler.logarithmic() ? x : 1)),
                std::max(worst[i].error, step.error)};
  }
  return worst;
}

}  // namespace

Outline outline_of(const Request& request, const Tuning& tuning) {
  Outline outline{request.points, request.components, request.gradient ? request.noises : 0};
  outline.horizon = request.horizon;
  outline.has_tail = {has_levels(request.model, tuning), !request.model.sampler->exact()};
  outline.convergence = request.model.sampler->convergence();
  if (tuning.guidance) outline.convergence.second_order = false;  // a guide's drift is of first
  if (!tuning.guidance) outline.unhedged_spread = tuning.unhedged_spread;
  if (request.gradient) outline.grad_rows = request.grad_rows();
  outline.grad_atol = request.grad_atol;
  if (request.singular || (request.gradient && tuning.pathwise && !request.model.g.has_formula()))
    outline.differences = difference_steps(request);
  outline.tilted = !tuning.drifts.empty() && !tuning.guidance;
  outline.curved = tuning.curved && !tuning.guidance;
  outline.partnered = request.model.partner.has_value();
  outline.min_levels = tuning.min_levels;
  outline.shift = tuning.shift;
  outline.guided = tuning.guidance && linearised(request.model);
  outline.flat_guide = tuning.guidance && tuning.guidance->fit && !tuning.guidance->fit->network;
  return outline;
}

Outline outline_of(const Request& request, const State& state) {
  static const Moments unknown;
  if (!state.tuning) return outline_of(request, Tuning{});
  Outline outline = outline_of(request, *state.tuning);
  if (state.veil) {
    outline.veil = &state.veil->series.moments;
  } else if (state.tuning->guidance && has_veil(request, *state.tuning)) {
    outline.veil = &unknown;
  }
  return outline;
}

Veiled veiled(const Moments& veil, std::size_t at) {
  if (at >= veil.mean.size()) return {0, veil.count == 0 ? unbounded : 0};
  return {std::abs(veil.mean[at]), std::sqrt(veil.squares[at]) / static_cast<double>(veil.count)};
}

Assessor::Assessor(const Outline& outline, const std::vector<Series>& series,
                   std::vector<double> unseen)
    : series_(series), outline_(outline), unseen_(std::move(unseen)) {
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
  find_unhit_points();
}

// Where g and f(U_0) were always 0, in every component, the deeper levels hold only what an inner
// sample happened to hit. Partners are the exception, since they look elsewhere.
void Assessor::find_unhit_points() {
  const std::size_t points = series_.empty() ? 1 : series_[0].term.targets;
  unhit_.assign(points, !outline_.partnered);
  for (const Series& each : series_) {
    const Moments& moments = each.moments;
    if (each.term.level > 0 || moments.count == 0) continue;
    for (std::size_t at = 0; at < outline_.components * each.term.targets; ++at) {
      if (moments.low[at] != 0 || moments.high[at] != 0) unhit_[at % points] = false;
    }
  }
}

double Assessor::weight(const Term& term) const {
  if (!extrapolates() || kind_of(term) != time_tail || depth_of(term) < depths_[time_tail])
    return 1;
  return depth_of(term) == depths_[time_tail] ? 2 : 0;
}

// A hedge may leave next to nothing of the usual samples, and all of a rare one.
double Assessor::hidden_by_hedge(const Term& term, std::size_t at) const {
  const std::size_t row = at / outline_.points;
  const bool hedged = term.level == terminal_level && term.refinement == 0;
  return hedged && row < outline_.unhedged_spread.size() ? outline_.unhedged_spread[row] : 0;
}

// Without noise, the samples would show nothing of what differences lose.
double Assessor::grad_rounding(std::size_t at, double value) const {
  constexpr double of_slope = 1e-6;
  constexpr double of_value = 1e-15;
  if (outline_.grad_rows == 0 || at < outline_.grad_at(0, 0)) return 0;
  if (outline_.differences.empty()) return of_slope * std::abs(value);
  const std::size_t entry = (at - outline_.grad_at(0, 0)) / outline_.points;
  const std::size_t value_at =
      (entry / outline_.grad_rows * outline_.points) + (at % outline_.points);
  const DifferenceStep step = outline_.differences[entry % outline_.grad_rows];
  double size = 0;
  for (const Series& each : series_) {
    if (each.moments.count > 0) size += std::abs(each.moments.mean[value_at]);
  }
  return ((of_slope + step.error) * std::abs(value)) + (of_value * size / step.length);
}

// Rare large samples are the main threat to a variance. So each series is charged for some more as
// large as its largest yet. The charge fades as the samples grow.
Assessment Assessor::operator()(std::size_t at, double margin) const {
  constexpr int last_early_depth = 2;           // the first few levels set the scale of an outburst
  constexpr int humped_levels = 5;              // more are asked for only where a hump was foreseen
  constexpr double square_underflows = 1e-150;  // so that a variance no longer shows it
  constexpr double share_beside_seen = 0.25;    // of the charge: many samples vouch for themselves
  constexpr double single_rounding = 2e-7;      // of the normals
  Assessment result;
  std::array<Sequence, 2> levels{{{picard_tail}, {time_tail}}};
  for (Sequence& each : levels)
    each.increments.resize(static_cast<std::size_t>(std::max(depths_[each.kind], 0)));
  std::vector<double> peaks(series_.size());
  result.variance.resize(series_.size());
  result.order.assign(series_.size(), 1);
  double variance_of_value = depths_[picard_tail] < 0 ? unbounded : 0;
  double scale = 0;
  double reduced = 0;  // the spread of what nets and controls all but cancel
  double early = 0;
  double largest = 0;
  double largest_peak = 0;
  for (std::size_t index = 0; index < series_.size(); ++index) {
    const Moments& moments = series_[index].moments;
    if (moments.count == 0) continue;
    const auto count = static_cast<double>(moments.count);
    const double mean = moments.mean[at];
    const double inherited = inherited_share * peaks[parent_[index]];
    peaks[index] = std::max(peak(moments, at), inherited);
    const double charged = std::max(peaks[index], hidden_by_hedge(series_[index].term, at));
    const Series& series = series_[index];
    const double rare = rare_variance(series, at, charged);
    const double seen = effective_variance(moments, at, series.term.targets);
    // What halving the step changes is so skewed that a few samples always look too tame. So are
    // the counts of a digital in a few nets.
    const bool skewed =
        series.term.refinement > 0 || (series.term.scrambles > 0 && depth_of(series.term) == 0);
    const double share = skewed ? 1 : share_beside_seen;
    const double variance = std::max(seen + (share * rare), rare);
    result.order[index] = order_of(series, (moments.squares[at] / count) + rare, variance);
    const double times = weight(series_[index].term);
    result.variance[index] = times * times * variance;
    largest_peak = std::max(largest_peak, peaks[index]);
    result.value += times * mean;
    result.all_zero = result.all_zero && mean == 0 && peaks[index] == 0;
    variance_of_value += result.variance[index] / count;

    const Term& term = series_[index].term;
    const int depth = depth_of(term);
    const double size = std::abs(mean) + std::sqrt(moments.squares[at] / count);
    if (depth == 0) scale += size;
    if (term.scrambles > 0 || hidden_by_hedge(term, at) > 0)
      reduced += std::sqrt(moments.squares[at] / count) + hidden_by_hedge(term, at);
    if (depth <= last_early_depth) early = std::max(early, size);
    largest = std::max(largest, size);
    if (depth < 1 || depth > depths_[kind_of(term)]) continue;
    Increment& sum = levels[kind_of(term)].increments[static_cast<std::size_t>(depth - 1)];
    const double own_peak = peak(moments, at);
    const double rest = moments.squares[at] - (own_peak * own_peak);
    sum.trimmed += (mean * mean) + (std::max(rest, inherited * inherited) / count);
    if (own_peak > 0) sum.bulk += moments.squares[at] / count / own_peak;
    sum.mean += mean;
    sum.own_square += (mean * mean) + (moments.squares[at] / count);
    sum.variance_of_mean += variance / count;
    sum.mean_square +=
        (mean * mean) + (std::max(moments.squares[at], inherited * inherited) / count);
  }
  result.standard_error = std::sqrt(variance_of_value);
  result.outburst = early > 0 ? largest / early : 0;
  result.all_zero = result.all_zero || unhit_[at % unhit_.size()];
  result.unseen = at < unseen_.size() ? unseen_[at] : 0;
  result.rounding = std::max({relative_rounding * std::max(scale, std::abs(result.value)),
                              single_rounding * reduced, grad_rounding(at, result.value),
                              std::min(largest_peak, square_underflows)});
  levels[picard_tail].humped = !outline_.guided && outline_.min_levels > humped_levels;
  levels[time_tail].rough = outline_.convergence.rough;
  levels[picard_tail].guided = outline_.guided;
  levels[picard_tail].flat_guide = outline_.flat_guide;
  const bool of_z = at >= outline_.components * outline_.points && at < outline_.grad_at(0, 0);
  levels[picard_tail].curved = outline_.curved && !of_z;
  levels[picard_tail].shift_levels = outline_.shift * outline_.horizon;
  for (Sequence& each : levels) {
    each.rounding = std::max(result.rounding, least_divisor);
    if (outline_.has_tail[each.kind]) result.tails[each.kind] = extrapolate(each, margin);
  }
  if (outline_.convergence.second_order)
    result.tails[time_tail] = at_second_order(levels[time_tail], result.tails[time_tail], margin);
  if (extrapolates())
    result.tails[time_tail] = beyond_richardson(levels[time_tail], result.tails[time_tail], margin);
  result.tails[time_tail].likely = result.tails[time_tail].bound;
  Tail& tail = result.tails[picard_tail];
  if (outline_.veil != nullptr) charge(tail, veiled(*outline_.veil, at), margin);
  for (std::size_t i = 0; outline_.fronts != nullptr && i < outline_.fronts->size(); ++i) {
    const Front& front = (*outline_.fronts)[i];
    if (front.at == at) charge(tail, {front.missed_by(result.value), 0}, margin);
  }
  if (outline_.has_tail[picard_tail] && depths_[picard_tail] + 1 < outline_.min_levels) {
    tail.bound = tail.likely = tail.signal = unbounded;
  }
  return result;
}

std::vector<Series> weighted(const Outline& outline, std::vector<Series> series) {
  const Assessor assess(outline, series, {});
  for (Series& each : series) {
    const double times = assess.weight(each.term);
    for (double& mean : each.moments.mean) mean *= times;
    for (double& squares : each.moments.squares) squares *= times * times;
    for (double& mean : each.moments.scramble_means) mean *= times;
  }
  return series;
}

std::vector<double> error_bars(const Outline& outline, const std::vector<Series>& series,
                               const std::vector<Tolerance>& tolerances,
                               const std::vector<double>& unseen) {
  std::vector<double> errors(tolerances.size());
  if (outline.horizon == 0) return errors;
  const Assessor assess(outline, series, unseen);
  for (std::size_t at = 0; at < errors.size(); ++at) {
    const Assessment assessment = assess(at, /*margin=*/0);
    // Nothing but zeros says nothing of the size of what was never hit.
    double floor = 0;
    if (assessment.all_zero && tolerances[at].absolute < unbounded) {
      const double absolute = tolerances[at].absolute;
      floor = absolute > 0 && !unseen.empty() ? absolute : unbounded;
    }
    errors[(at % outline.points * outline.components) + (at / outline.points)] =
        std::max({floor, assessment.error(), outline.guided ? assessment.tail(&Tail::hidden) : 0});
  }
  return errors;
}

std::vector<double> grad_error_bars(const Outline& outline, const std::vector<Series>& series,
                                    const std::vector<double>& unseen) {
  const Assessor assess(outline, series, unseen);
  std::vector<double> errors;
  for (std::size_t point = 0; point < outline.points; ++point) {
    for (std::size_t entry = 0; entry < outline.components * outline.grad_rows; ++entry) {
      const std::size_t at = outline.grad_at(entry, point);
      errors.push_back(outline.horizon == 0 && !series.empty() ? peak(series[0].moments, at)
                                                               : assess(at, /*margin=*/0).error());
    }
  }
  return errors;
}

}  // namespace mlp::detail
