#include "adaptive/bracket.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "adaptive/levels.hpp"
#include "blocks/moments.hpp"
#include "probes/unseen.hpp"
#include "support/text.hpp"

namespace mlp::detail {

namespace {

constexpr double least_room = 0.1;  // of the tolerance, for the noise: less would take too long
constexpr double first_gap_samples = 64;

double variance_at(const Moments& moments, std::size_t at) {
  return moments.squares[at] / static_cast<double>(moments.count);
}

// Each sample is a whole tree, so a series is cut finely enough for all threads to share it.
void set_goal(const Evaluator& evaluator, Series& gap, double samples) {
  gap.goal = static_cast<std::uint64_t>(
      std::min(std::ceil(samples / pack) * pack, static_cast<double>(max_samples)));
  const double work =
      evaluator.series_work(gap.term) * static_cast<double>(gap.goal - gap.moments.count);
  gap.block = std::max<std::uint64_t>(
      static_cast<std::uint64_t>(evaluator.block_lanes(gap.term, work)) / gap.term.targets, 1);
}

}  // namespace

// From the lower bound to the upper one.
struct Bracketer::Width {
  double lower = 0;
  double mean = unbounded;
  double count = 0;
  double variance = 0;  // of one sample
  double rare = 0;      // the squares of a few large ones that may have been missed
  double unseen = 0;

  [[nodiscard]] double standard_error() const {
    return std::sqrt((variance * count) + rare) / count;
  }
  [[nodiscard]] double noise() const {
    return std::hypot(standard_errors_in_bar * standard_error(), unseen);
  }

  // That bring the noise down to this. What is unseen is taken to fade as the rare ones do.
  [[nodiscard]] double samples_for(double aim) const {
    const double square = std::pow(aim / standard_errors_in_bar, 2);
    const double fading = rare + std::pow(unseen * count / standard_errors_in_bar, 2);
    return (variance + std::sqrt((variance * variance) + (4 * square * fading))) / (2 * square);
  }
};

struct Bracketer::Needs {
  double width;    // half the gap, over the tolerance
  bool is_clear;   // no more samples would make that fit
  double samples;  // of the gap; no more than it has, if that is enough
  double work;     // still to do for both bounds; infinite if there is no room
  Tolerance lower;
};

// The dual is that of the equation linearised along the guide. What the levels add to that may be
// another amount under the best rule, and is taken to be at most twice as much, or nothing.
Bracketer::Width Bracketer::width_at(const State& state, std::size_t point) const {
  constexpr double charged_samples = 3;  // these two are as for a level
  constexpr double inherited_share = 0.25;
  Width width;
  double levels = 0;
  double levels_variance = 0;
  for (const Series& each : state.series) {
    if (each.moments.count == 0) continue;
    width.lower += each.moments.mean[point];
    if (each.term.level < 1) continue;
    levels += each.moments.mean[point];
    levels_variance += variance_at(each.moments, point) / static_cast<double>(each.moments.count);
  }
  if (state.bracket.gap.empty() || state.bracket.gap[0].moments.count == 0 ||
      state.series.empty() || state.series[0].moments.count == 0)
    return width;
  const Moments& gap = state.bracket.gap[0].moments;
  const double largest =
      std::max(peak(gap, point), inherited_share * peak(state.series[0].moments, point));
  width.mean =
      std::max(gap.mean[point], 0.0) + std::fdim(std::abs(levels), std::sqrt(levels_variance));
  width.count = static_cast<double>(gap.count);
  width.variance = variance_at(gap, point);
  width.rare = charged_samples * largest * largest;
  width.unseen = probed_at_ == gap.count && point < unseen_.size() ? unseen_[point] : 0;
  return width;
}

// The room that half the gap leaves is shared between the two noises, in the cheapest way.
Bracketer::Needs Bracketer::needs_at(const Evaluator& evaluator, std::size_t point) const {
  constexpr double least_share = 0.3;  // of the room, for the gap's noise
  constexpr double most_share = 0.9;
  constexpr double failing_share = 0.25;  // of a gap that is too wide, for either noise
  constexpr double overshoot = 1.1;
  const Width width = width_at(state_, point);
  const Series& terminal = state_.series[0];
  const double tolerance = aim_.by_component[0].at(width.lower + (width.mean / 2));
  if (tolerance == 0) return {0, true, 0, 0, aim_.by_component[0]};

  const double room = tolerance - (width.mean / 2);
  const double gap_work = evaluator.series_work(state_.bracket.gap[0].term);
  Needs needs{width.mean / 2 / tolerance, false, 0, unbounded, {}};
  needs.is_clear = tolerance - ((width.mean - std::sqrt(width.variance / width.count)) / 2) <
                   least_room * tolerance;
  double aim = failing_share * width.mean;
  needs.lower.absolute = aim;
  if (room > least_room * tolerance) {
    const double lower_work = evaluator.series_work(terminal.term) *
                              variance_at(terminal.moments, point) *
                              std::pow(standard_errors_in_bar / room, 2);
    const double upper_root = std::sqrt(gap_work * width.samples_for(room));
    const double share =
        std::clamp(std::sqrt(upper_root / (upper_root + std::sqrt(lower_work) + least_divisor)),
                   least_share, most_share);
    aim = share * room;
    const double noise = std::min(width.noise(), aim);
    needs.lower.absolute = std::sqrt((room - noise) * (room + noise));
    needs.work = (gap_work * std::fdim(width.samples_for(aim), width.count)) +
                 std::fdim(lower_work / (1 - (share * share)),
                           evaluator.series_work(terminal.term) *
                               static_cast<double>(terminal.moments.count));
  }
  if (width.noise() > aim)
    needs.samples = overshoot * std::max(width.samples_for(aim), width.count);
  return needs;
}

// Not if two lessons, with nine times the work, have hardly helped.
bool Bracketer::may_train(double width) const {
  constexpr double hardly = 0.8;
  constexpr double longest = 4;  // times our patience, unless the user has said how long to wait
  constexpr double fair_trial = 1.0 / 8;
  const double lesson = tuner_.coach().next_lesson();
  const double patience = guide_patience(request_);
  const std::vector<double>& widths = state_.bracket.widths;
  const bool stalled = widths.size() >= 2 && width > hardly * widths.rbegin()[1] &&
                       state_.searches.spent > fair_trial * patience;
  return !stalled && lesson < (aim_.timed ? max_work : longest * patience);
}

// Inner paths leave a noise near the tolerance in the value of holding on, as far as the work of a
// lesson allows.
void Bracketer::open(const Evaluator& evaluator) {
  constexpr double noise_in_tolerances = 1.5;
  constexpr double least_paths = 16;
  constexpr double margin_in_noises = 3;
  constexpr double affordable_samples = 64;  // of paths that are all walked from every date
  const Series& terminal = state_.series[0];
  const auto dates = static_cast<double>(request_.model.contract->offers_within(request_.horizon));
  const double lesson = std::min(tuner_.coach().next_lesson(), guide_patience(request_));
  double wanted = 0;
  double variance = 0;
  for (std::size_t point = 0; point < request_.points; ++point) {
    const double own = variance_at(terminal.moments, point);
    const double noise =
        noise_in_tolerances * aim_.by_component[0].at(terminal.moments.mean[point]);
    if (own > 0) wanted = std::max(wanted, own / noise / noise);
    variance = std::max(variance, own);
  }
  const double affordable =
      lesson / (affordable_samples * dates * evaluator.sample_work(terminal.term));
  const double paths =
      std::ceil(std::clamp<double>(std::min(wanted, affordable), least_paths, max_inner_paths));

  Tuning tuning = *state_.tuning;
  tuning.dual = {static_cast<int>(paths), margin_in_noises * std::sqrt(variance / paths)};
  Series gap{{gap_level, 0, 0, request_.points}};
  set_goal(nested_evaluator(session_.workspace(), request_, tuning), gap, first_gap_samples);
  state_.tuning = std::move(tuning);
  state_.bracket.gap = {gap};
  probed_at_ = 0;
}

std::optional<std::vector<Tolerance>> Bracketer::settle(const Evaluator& evaluator) {
  constexpr double lesson_pays = 3;       // times its own work, in the work to come
  constexpr double sure_share = 1.0 / 8;  // of a lesson's work, spent on a gap that may yet fit
  constexpr double most_growth = 4;
  if (state_.bracket.gap.empty()) {
    open(evaluator);
    return std::nullopt;
  }
  Series& gap = state_.bracket.gap[0];
  const auto count = static_cast<double>(gap.moments.count);
  std::vector<Tolerance> tolerances;
  Needs most{0, false, 0, 0, {}};
  const auto take_stock = [&] {
    tolerances.clear();
    for (std::size_t point = 0; point < request_.points; ++point) {
      const Needs own = needs_at(evaluator, point);
      most = {std::max(most.width, own.width),
              most.is_clear || (own.is_clear && own.work == unbounded),
              std::max(most.samples, own.samples),
              std::max(most.work, own.work),
              {}};
      tolerances.push_back(own.lower);
    }
  };
  // The tails are looked into last, and whatever was found there before is forgotten until then.
  const std::uint64_t known = std::exchange(probed_at_, 0);
  take_stock();
  const double lesson = tuner_.coach().next_lesson();
  const auto wants_lesson = [&] {
    return most.work > lesson_pays * lesson && may_train(most.width);
  };
  if (most.samples <= count && !wants_lesson()) {
    if (known != gap.moments.count)
      unseen_ = total(look_for_unseen(session_.workspace(), evaluator, {gap}));
    probed_at_ = gap.moments.count;
    take_stock();
  }

  if (wants_lesson()) {
    if (most.is_clear || most.samples <= count ||
        evaluator.spent_work({gap}) > sure_share * lesson) {
      tuner_.improve_rule();
      state_.bracket.widths.push_back(most.width);
      return std::nullopt;
    }
  }
  if (most.samples <= count) return tolerances;
  set_goal(evaluator, gap, std::min(most.samples, most_growth * count));
  return std::nullopt;
}

void Bracketer::centre(Result& result) const {
  const State& state = result.state;
  Level level{gap_level};
  result.lower = result.value;
  for (std::size_t point = 0; point < request_.points; ++point) {
    const Width width = width_at(state, point);
    result.upper.push_back(result.lower[point] + width.mean);
    if (width.count == 0) {
      result.error[point] = unbounded;
      continue;
    }
    result.value[point] += width.mean / 2;
    result.standard_error[point] =
        std::hypot(result.standard_error[point], std::sqrt(width.variance / width.count) / 2);
    result.error[point] = (width.mean / 2) + std::hypot(result.error[point], width.noise());
    level.mean.push_back(width.mean / 2);
    level.variance.push_back(width.variance / 4);
  }
  if (level.mean.empty()) return;
  level.samples = state.bracket.gap[0].moments.count;
  level.cost = state.bracket.gap[0].moments.cost;
  result.levels.push_back(std::move(level));
}

Outcome Bracketer::verdict(const Result& result, Outcome converged) const {
  for (std::size_t point = 0; point < request_.points; ++point) {
    if (result.error[point] <= aim_.by_component[0].at(result.value[point])) continue;
    return {
        Status::wide_bracket,
        text("the bounds on the value of early exercise would not close",
             request_.points > 1 ? text(" at point ", point) : "", ": it lies between about ",
             result.lower[point], " and ", result.upper[point], ". Loosen the tolerance to ",
             roughly(result.error[point]), aim_.timed ? "" : ", set max_time to train for longer,",
             " or give a better guide")};
  }
  return converged;
}

}  // namespace mlp::detail
