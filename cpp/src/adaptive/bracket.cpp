#include "adaptive/bracket.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "adaptive/levels.hpp"
#include "adaptive/verdict.hpp"
#include "blocks/moments.hpp"
#include "probes/unseen.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr int least_inner_paths = 16;
constexpr int thinning = 4;
constexpr double first_outer_paths = 64;  // which would cost a lesson if no path were spared

}  // namespace

// Of one point, or the most of any.
struct Bracketer::Needs {
  double width = 0;       // half the gap, over the tolerance
  bool too_wide = false;  // beyond the gap's noise
  double samples = 0;     // of the gap; 0 if it has enough
  double work = 0;        // still to do for both bounds; infinite if the gap leaves no room
  double gap_work = 0;    // the gap's part of that
  std::vector<Tolerance> lower{};
};

// The room that half the gap leaves is shared between the two noises, in the cheapest way.
Bracketer::Needs Bracketer::needs_at(const Evaluator& evaluator, const Bounds& bounds,
                                     std::size_t point) const {
  constexpr double least_room = 0.1;   // of the tolerance: less would take too long
  constexpr double least_share = 0.3;  // of the room, for the gap's noise
  constexpr double most_share = 0.9;
  constexpr double failing_share = 0.25;  // of a gap that is too wide, for either noise
  constexpr double overshoot = 1.1;
  constexpr double within_rounding = 1 - 1e-9;
  const double tolerance = aim_.by_component[0].at(bounds.middle());
  if (tolerance == 0) return {0, false, 0, 0, 0, aim_.by_component};

  const double room = tolerance - (bounds.gap / 2);
  const double doubt = std::sqrt(bounds.variance / bounds.count) / 2;
  Needs needs{bounds.gap / 2 / tolerance, room + doubt < least_room * tolerance, 0, unbounded};
  double aim = failing_share * bounds.gap;
  double lower_aim = aim;
  if (room > least_room * tolerance) {
    const Series& terminal = state_.series[0];
    const double gap_work = evaluator.series_work(state_.bracket.gap[0].term);
    const double path_work = evaluator.series_work(terminal.term);
    const double paths = variance_of(terminal, point) * std::pow(standard_errors_in_bar / room, 2);
    const double upper_root = std::sqrt(gap_work * bounds.samples_for(room));
    const double lower_root = std::sqrt(path_work * paths);
    const double share = std::clamp(
        std::sqrt(upper_root / (upper_root + lower_root + least_divisor)), least_share, most_share);
    aim = share * room;
    lower_aim =
        within_rounding * room * std::sqrt(1 - std::pow(std::min(bounds.noise() / room, share), 2));
    needs.gap_work = gap_work * std::fdim(bounds.samples_for(aim), bounds.count);
    needs.work =
        needs.gap_work + (path_work * std::fdim(paths / (1 - (share * share)),
                                                static_cast<double>(terminal.moments.count)));
  }
  if (bounds.noise() > aim)
    needs.samples = overshoot * std::max(bounds.samples_for(aim), bounds.count);
  needs.lower = {{lower_aim}};
  return needs;
}

Bracketer::Needs Bracketer::needs(const Evaluator& evaluator,
                                  const std::vector<double>& unseen) const {
  const std::vector<Bounds> bounds = bounds_of(request_, state_, unseen);
  Needs most;
  for (std::size_t point = 0; point < bounds.size(); ++point) {
    const Needs own = needs_at(evaluator, bounds[point], point);
    most.width = std::max(most.width, own.width);
    most.too_wide = most.too_wide || own.too_wide;
    most.samples = std::max(most.samples, own.samples);
    most.work = std::max(most.work, own.work);
    most.gap_work = std::max(most.gap_work, own.gap_work);
    most.lower.push_back(own.lower[0]);
  }
  return most;
}

// At best, the gap falls as the work of a lesson grows.
bool Bracketer::wants_lesson(const Needs& needs) const {
  constexpr double pays = 3;              // times its own work, in the work to come
  constexpr double hardly = 0.8;          // of the width is left after two lessons
  constexpr double fair_trial = 1.0 / 8;  // of our patience
  constexpr double longest = 4;           // times that, unless the user has said how long to wait
  const double lesson = tuner_.coach().next_lesson();
  const double patience = guide_patience(request_);
  const std::vector<double>& widths = state_.bracket.widths;
  const bool tried = widths.size() >= 2 && state_.searches.spent > fair_trial * patience;
  if (!(needs.work > pays * lesson) || (tried && needs.width > hardly * widths.rbegin()[1]))
    return false;
  return aim_.timed ||
         lesson * (tried ? std::max(needs.width / pays, 1.0) : 1) < longest * patience;
}

void Bracketer::remember(const Result& so_far) {
  Bracket& bracket = state_.bracket;
  if (!all_finite(so_far.error)) return;
  bracket.former_lower = so_far.lower;
  bracket.former_gap = so_far.upper;
  bracket.former_error = so_far.error;
  for (std::size_t point = 0; point < request_.points; ++point)
    bracket.former_gap[point] -= so_far.lower[point];
}

// Inner paths leave a noise near the tolerance in the value of holding on, as far as the work of a
// lesson allows. The lower bound gets some samples too, for a run that is stopped.
void Bracketer::open(const Evaluator& evaluator) {
  constexpr double noise_in_tolerances = 1.5;
  constexpr double margin_in_noises = 3;
  constexpr double lower_share = 1.0 / 32;  // of a lesson
  const Series& terminal = state_.series[0];
  const auto dates = static_cast<double>(request_.model.contract->offers_within(request_.horizon));
  const double lesson = std::min(tuner_.coach().next_lesson(), guide_patience(request_));
  double wanted = 0;
  double variance = 0;
  for (std::size_t point = 0; point < request_.points; ++point) {
    const double own =
        terminal.moments.squares[point] / static_cast<double>(terminal.moments.count);
    const double noise =
        noise_in_tolerances * aim_.by_component[0].at(terminal.moments.mean[point]);
    if (own > 0) wanted = std::max(wanted, own / noise / noise);
    variance = std::max(variance, own);
  }
  const double affordable =
      lesson / (first_outer_paths * dates * evaluator.sample_work(terminal.term));
  const double paths = std::ceil(
      std::clamp<double>(std::min(wanted, affordable), least_inner_paths, max_inner_paths));

  set_goals(evaluator, state_.series,
            {std::min(wanted, lower_share * lesson / evaluator.series_work(terminal.term))});
  start_gap({static_cast<int>(paths), margin_in_noises * std::sqrt(variance / paths)});
}

// A narrow gap that needs many samples can afford more noise in each. A lesson would not help it.
bool Bracketer::can_thin_out(const Needs& needs) const {
  constexpr double narrow = 0.25;  // of the tolerance, for half the gap
  return needs.width < narrow && needs.gap_work > needs.work / 2 &&
         state_.tuning->dual.value_or(Dual{}).paths >= thinning * least_inner_paths;
}

void Bracketer::start_gap(const Dual& dual) {
  Tuning tuning = *state_.tuning;
  tuning.dual = dual;
  std::vector<Series> gap{{{gap_level, 0, 0, request_.points}}};
  set_goals(nested_evaluator(session_.workspace(), request_, tuning), gap, {first_outer_paths});
  state_.tuning = std::move(tuning);
  discard_gap(state_);
  state_.bracket.gap = std::move(gap);
}

// A probe is a single path, so it may stray as far as the lower bound's samples do.
std::vector<double> Bracketer::probe(const Evaluator& evaluator) const {
  Series gap = state_.bracket.gap[0];
  for (std::size_t point = 0; point < request_.points; ++point)
    gap.moments.high[point] += peak(state_.series[0].moments, point);
  return total(look_for_unseen(session_.workspace(), evaluator, {gap}));
}

Bracketer::Standing Bracketer::settle(const Evaluator& evaluator, const Reporter& reporter) {
  constexpr double sure_share = 1.0 / 8;  // of a lesson's work, spent on a gap that may yet fit
  constexpr double most_growth = 4;
  std::vector<Series>& gap = state_.bracket.gap;
  if (gap.empty()) {
    open(evaluator);
    return {};
  }
  // A few samples leave much unseen, which is no reason to plan for many.
  unseen_ = probe(evaluator);
  Needs most = needs(evaluator, {});
  if (most.samples == 0 && !wants_lesson(most)) {
    most = needs(evaluator, unseen_);
    Advice search;
    search.projected_work = state_.searches.spent;
    search.unseen_work = std::min(most.gap_work, most_growth * evaluator.spent_work(gap));
    if (auto outcome = too_rare(aim_, search)) return {{}, outcome};
  }
  const bool learns = wants_lesson(most);
  if (most.samples == 0 && !learns) return {most.lower};

  const Dual dual = state_.tuning->dual.value_or(Dual{});
  if (learns && can_thin_out(most)) {
    remember(reporter.report(state_));
    start_gap({dual.paths / thinning, dual.margin * std::sqrt(thinning)});
    return {};
  }
  Advice outlook;
  outlook.spent_work = state_.searches.spent + evaluator.spent_work(gap);
  outlook.projected_work = outlook.hopeful_work =
      outlook.spent_work + (most.work < unbounded ? most.work : 0);
  session_.expect(most.work);
  if (auto outcome = too_slow(aim_, outlook, session_.seconds_per_work())) return {{}, outcome};
  if (learns && (most.too_wide || most.samples == 0 ||
                 evaluator.spent_work(gap) > sure_share * tuner_.coach().next_lesson())) {
    const Result so_far = reporter.report(state_);
    tuner_.improve_rule();
    state_.bracket.widths.push_back(most.width);
    remember(so_far);
  } else {
    set_goals(evaluator, gap,
              {std::min(most.samples, most_growth * static_cast<double>(gap[0].moments.count))});
  }
  return {};
}

void Bracketer::centre(Result& result) const {
  detail::centre(bounds_of(request_, result.state, unseen_), result);
}

Outcome Bracketer::verdict(const Result& result, Outcome converged) const {
  for (std::size_t point = 0; point < request_.points; ++point) {
    if (result.error[point] <= aim_.by_component[0].at(result.value[point])) continue;
    const bool more_helps = !aim_.timed && tuner_.coach().next_lesson() < unbounded;
    return {
        Status::wide_bracket,
        text("the bounds on the value of early exercise would not close",
             request_.points > 1 ? text(" at point ", point) : "", ": they are about ",
             result.lower[point], " and ", result.upper[point], ". Loosen the tolerance to about ",
             roughly(result.error[point]), more_helps ? ", set max_time to train for longer," : "",
             " or give a better guide")};
  }
  return converged;
}

}  // namespace mlp::detail
