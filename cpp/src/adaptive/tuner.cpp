#include "adaptive/tuner.hpp"

#include <algorithm>

#include "adaptive/verdict.hpp"
#include "probes/events.hpp"

namespace mlp::detail {

void Tuner::start() {
  if (state_.tuning) {
    validate(*state_.tuning, request_);
    if (!stepped_over_events()) return;
  }
  state_ = {};
  if (!coach_.insists())
    return choose(timing_of(session_.workspace(), request_, 0), /*looked_closely=*/false);
  take_up(coach_.first(tuning_to_guide(session_, aim_)));
}

std::vector<Series> Tuner::open(Evaluator& evaluator) {
  constexpr double work = 0x1p16;  // for each level and point: a loose tolerance needs no more
  return opening(session_.workspace(), evaluator, least_levels(evaluator.tuning()),
                 work * static_cast<double>(request_.points));
}

// A stored state may have been sampled with no look for events. It is no use if there are any.
bool Tuner::stepped_over_events() {
  const Tuning& tuning = *state_.tuning;
  if (!tuning.stops.empty() || !tuning.emphasis.weights.empty()) return false;
  const Events events = find_events(session_.workspace(), request_, {Search::careful});
  return events.diffusion.missed(unbounded, {}) ||
         (events.f.missed(unbounded, {}) && !events.f.emphasis().weights.empty());
}

// The guess gets a first look at every point. A cheap problem needs no more than that, and a
// costly one also gets a closer look for events.
void Tuner::choose(const Tuning& timing, bool looked_closely) {
  constexpr double pilot_pays = 30;      // times its first pass, in the work to come
  constexpr double least_pass = 0x1p19;  // the work of that
  constexpr double least_share = 0.1;    // of this round, which a pilot discards at all points
  const Request few = representatives(session_);
  const Guess first = guess(session_.workspace(), few, aim_, timing);
  state_.overhead += first.cost;
  bool costly = true;
  bool deep = true;
  std::size_t more_states = 0;
  try {
    Evaluator evaluator = nested_evaluator(session_.workspace(), request_, first.tuning);
    state_.series = open(evaluator);
    session_.rehearse(evaluator, state_.series);
    const Advice advice = advise(evaluator, state_.series, aim_.tolerances(request_.points));
    const double share = std::max(
        static_cast<double>(few.points) / static_cast<double>(request_.points), least_share);
    deep = too_deep(advice);
    costly = !advice.met &&
             advice.projected_work > pilot_pays * std::max(share * advice.spent_work, least_pass);
    if (!looked_closely && !advice.met)
      more_states = affordable_states(request_, advice.projected_work);
  } catch (const NonFinite&) {
    state_.series.clear();
  }
  if (more_states > 0) {
    const Tuning closer = timing_of(session_.workspace(), request_, more_states);
    if (closer.stops != timing.stops || closer.emphasis.edges != timing.emphasis.edges) {
      discard_from(0, state_);
      return choose(closer, /*looked_closely=*/true);
    }
  }
  if (costly &&
      (tunable() || (first.may_be_pathwise && !first.tuning.pathwise && !aim_.choices.pathwise))) {
    return start_over(tune(session_, few, aim_, first, /*attempt=*/0, deep && coach_.may_choose()),
                      /*restarts=*/0);
  }
  state_.tuning = first.tuning;
}

bool Tuner::tunable() const {
  const Adaptive& choices = aim_.choices;
  const Driver& f = request_.model.f;
  return (!choices.M || !choices.M1 || !choices.shift) && f.uses_solution() &&
         f.discount() == nullptr && (f.pure_discount() == nullptr || choices.shift);
}

bool Tuner::doubts(const Advice& advice, double round_work) const {
  constexpr double costly_round = 0x1p27;  // a deeper pilot would cost as much as a smaller one
  constexpr double dwarfs = 8;             // times the work that starting over would lose
  return state_.restarts == 0 && !state_.tuning->guidance && !advice.rising && tunable() &&
         advice.deepen[picard_tail] &&
         round_work >= std::max(costly_round, advice.spent_work / 2) &&
         advice.projected_work >= dwarfs * advice.spent_work;
}

// Without a guide, and with what the state knows of events.
Tuned Tuner::pilot(int attempt) {
  const Request few = representatives(session_);
  const Guess first = guess(session_.workspace(), few, aim_, *state_.tuning);
  return tune(session_, few, aim_, first, attempt, /*guide_follows=*/false);
}

void Tuner::reconsider() {
  const Tuned tuned = pilot(/*attempt=*/1);
  if (!same_choices(tuned.tuning, *state_.tuning)) return start_over(tuned, /*restarts=*/1);
  state_.overhead += tuned.cost;
  state_.restarts = 1;
}

// Less noise in the inner estimates, and shorter time steps, often cure a divergence.
bool Tuner::restart() {
  constexpr int boost = 4;    // halves the noise, and quarters the step
  constexpr int most_M = 16;  // each level costs M times the last
  constexpr int most_restarts = 3;
  constexpr double most_wasted_g_evals = 0x1p30 / 30;  // seconds even in one dimension
  const Adaptive& choices = aim_.choices;
  const Model& model = request_.model;
  const Tuning& old = *state_.tuning;
  Tuning tuning = old;
  if (!choices.M1) tuning.M1 *= boost;
  if (!choices.M && !model.f.uses_gradient()) tuning.M = std::min(2 * old.M, most_M);
  if (!model.sampler->exact() && !choices.steps && model.sampler->given_steps() == 0) {
    tuning.steps = std::min(boost * old.steps, max_first_steps);
  }
  const Evaluator evaluator = nested_evaluator(session_.workspace(), request_, tuning);
  const int last = std::min(least_levels(tuning), evaluator.levels()) - 1;
  if ((same_choices(tuning, old) && tuning.steps == old.steps) ||
      state_.restarts >= most_restarts || least_work(evaluator, last) > patience_work / 2 ||
      static_cast<double>(state_.overhead.g_evals) > most_wasted_g_evals) {
    return false;
  }
  start_over({tuning}, state_.restarts + 1);
  return true;
}

void Tuner::seek_guide(const Advice& advice, double work_left) {
  const Found found = coach_.seek(advice, work_left);
  if (found.score < unbounded) {
    const bool first = !state_.tuning->guidance;
    take_up(found);
    if (first) state_.searches.unguided = std::min(work_left, guides_given_up);
    return;
  }
  state_.overhead += found.tuned.cost;
  state_.searches.vain = std::max(coach_.allowance(advice, work_left), found.work);
  state_.searches.spent += std::max(found.work, 1.0);
}

bool Tuner::overrules_guide(const Result& claim) {
  const Found found = coach_.second_opinion(claim);
  if (found.score < unbounded) take_up(found);
  return found.score < unbounded;
}

void Tuner::take_up(const Found& found) {
  start_over(found.tuned, state_.restarts);
  state_.searches.spent += found.work;
  state_.searches.vain = 0;
}

// The run without it may have been flattered too, so a guide that was only slow gets a second
// chance.
void Tuner::drop_guide(double work_left) {
  constexpr int most_restarts = 2;
  constexpr double share = 0.25;
  start_over(pilot(/*attempt=*/0), state_.restarts + 1);
  state_.searches.vain = work_left < unbounded && state_.restarts <= most_restarts
                             ? share * std::min(work_left, guide_patience(request_))
                             : guides_given_up;
}

// The old samples stay in view, as the estimate so far, until there are new ones.
void Tuner::start_over(Tuned tuned, int restarts) {
  Tuning& tuning = tuned.tuning;
  std::vector<Series>& series = tuned.series;
  tuning.dual.reset();
  if (series.empty()) {
    tuning.stream = 1 + static_cast<std::uint32_t>(restarts);
    Evaluator evaluator = nested_evaluator(session_.workspace(), request_, tuning);
    const std::vector<Series> empty = series = open(evaluator);
    try {
      session_.rehearse(evaluator, series);
    } catch (const Overflow&) {
      series = empty;  // the next round meets it again, and recovers
    }
  }
  discard_from(0, state_);
  state_.overhead += tuned.cost;
  discard_gap(state_);
  state_ = {tuning,          series,       state_.overhead, restarts,
            state_.searches, std::nullopt, state_.bracket};
}

}  // namespace mlp::detail
