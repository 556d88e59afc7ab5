#include "adaptive/controller.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "adaptive/advice.hpp"
#include "adaptive/assessment.hpp"
#include "adaptive/levels.hpp"
#include "adaptive/pilot.hpp"
#include "adaptive/verdict.hpp"
#include "diffusions/stepper.hpp"
#include "probes/events.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr double opening_work = 0x1p16;   // for each level and point
constexpr double patience_work = 0x1p29;  // about a second: levels still rising then have diverged
// Among many points, some will seem to rise by chance until the levels have samples enough.
constexpr double patience_per_point = 0x1p21;
constexpr double lookout_work = 0x1p26;  // for each point

class Controller {
 public:
  explicit Controller(Session& session)
      : session_(session),
        request_(session.request()),
        choices_(*request_.adaptive()),
        state_(session.state()) {
    for (std::size_t at = 0; at < request_.components * request_.points; ++at) {
      tolerances_.push_back(request_.tolerance(at));
    }
  }

  Outcome operator()() {
    if (state_.tuning) {
      validate(*state_.tuning, session_.model());
      if (stepped_over_events()) state_.tuning.reset();
    }
    if (!state_.tuning) {
      state_ = {};
      choose_tuning(look_for_events(0), false);
    }
    for (;;) {
      std::optional<Outcome> outcome;
      try {
        outcome = converge();
      } catch (const Overflow& overflow) {
        if (!keep_last_sound_round()) throw;
        outcome = Outcome{Status::diverged, text("the levels diverged: ", overflow.what())};
      }
      if (!outcome) continue;
      if (outcome->status != Status::diverged) return *outcome;
      if (!restart()) {
        drop_growing_levels();
        return *outcome;
      }
    }
  }

 private:
  // A stored state may have been sampled with no look for events. It is no use if there are any.
  bool stepped_over_events() {
    const Tuning& tuning = *state_.tuning;
    if (!tuning.stops.empty() || !tuning.emphasis.weights.empty()) return false;
    const Events events = find_events(session_.workspace(), session_.model(), request_);
    return events.diffusion.missed(unbounded, {}) ||
           (events.f.missed(unbounded, {}) && !events.f.emphasis().weights.empty());
  }

  Tuning look_for_events(std::size_t more_states) {
    const Events events =
        find_events(session_.workspace(), session_.model(), request_, more_states);
    Tuning timing;
    timing.stops = events.diffusion.stops();
    timing.emphasis = events.f.emphasis();
    return timing;
  }

  // The guess gets a first look at every point. A cheap problem needs no more than that, and a
  // costly one also gets a closer look for events.
  void choose_tuning(const Tuning& timing, bool looked_closely) {
    const Request few = representatives(session_);
    const Guess first = guess(session_, few, timing);
    state_.overhead += first.cost;
    bool costly = true;
    std::size_t more_states = 0;
    try {
      Evaluator evaluator(session_.workspace(), session_.model(), request_, first.tuning);
      state_.series = open(evaluator);
      session_.run_round(evaluator, state_.series, true);
      const Advice advice = advise(session_.model(), evaluator, state_.series, tolerances_);
      // A pilot costs little among many points, but it also discards this round at all of them.
      constexpr double least_share = 0.1;
      const double share = std::max(
          static_cast<double>(few.points) / static_cast<double>(request_.points), least_share);
      costly =
          !advice.met && advice.projected_work > 30 * std::max(share * advice.spent_work, 0x1p19);
      if (!looked_closely && !advice.met)
        more_states = affordable_states(request_, advice.projected_work);
    } catch (const NonFinite&) {
      state_.series.clear();
    }
    if (more_states > 0) {
      const Tuning closer = look_for_events(more_states);
      if (closer.stops != timing.stops || closer.emphasis.edges != timing.emphasis.edges) {
        for (const Series& old : std::exchange(state_.series, {}))
          state_.overhead += old.moments.cost;
        return choose_tuning(closer, true);
      }
    }
    if (!costly || !tunable()) {
      state_.tuning = first.tuning;
      return;
    }
    start_over(tune(session_, few, first, 0), 0);
  }

  [[nodiscard]] bool tunable() const {
    return (!choices_.M || !choices_.M1 || !choices_.shift) && session_.model().f.uses_solution();
  }

  // The pilot saw only the first levels. If the deep ones turn out to dwarf all the rest, it gets
  // a second look. Returns whether it did, which undoes the round that was planned.
  bool reconsider(const Advice& advice, double round_work) {
    if (state_.restarts > 0 || advice.rising || !tunable() || !advice.deepen[picard_tail] ||
        round_work < 0x1p27 || round_work < advice.spent_work / 2 ||
        advice.projected_work < 8 * advice.spent_work) {
      return false;
    }
    state_.series = sound_;
    const Request few = representatives(session_);
    const Tuned tuned = tune(session_, few, guess(session_, few, *state_.tuning), 1);
    if (same_choices(tuned.tuning, *state_.tuning)) {
      state_.overhead += tuned.cost;
      state_.restarts = 1;
    } else {
      start_over(tuned, 1);
    }
    return true;
  }

  std::vector<Series> open(Evaluator& evaluator) {
    return opening(session_, evaluator, opening_levels,
                   opening_work * static_cast<double>(request_.points));
  }

  // The old samples stay in view, as the estimate so far, until there are new ones.
  void start_over(Tuned tuned, int restarts) {
    Tuning& tuning = tuned.tuning;
    tuning.stream = 1 + static_cast<std::uint32_t>(restarts);
    Evaluator evaluator(session_.workspace(), session_.model(), request_, tuning);
    const std::vector<Series> empty = open(evaluator);
    std::vector<Series> series = empty;
    try {
      session_.run_round(evaluator, series, true);
    } catch (const Overflow&) {
      series = empty;  // `converge` meets it again, and deals with it
    }
    for (const Series& old : state_.series) state_.overhead += old.moments.cost;
    state_.overhead += tuned.cost;
    state_ = {tuning, series, state_.overhead, restarts};
  }

  // Returns nothing if it is to be called again.
  std::optional<Outcome> converge() {
    sound_.clear();
    Evaluator evaluator(session_.workspace(), session_.model(), request_, *state_.tuning);
    std::vector<Series>& series = state_.series;
    if (series.empty()) series = open(evaluator);
    session_.admit(evaluator);
    for (const Series& each : series) {
      require(each.term.targets == request_.points,
              "the state to resume does not fit this solve: give the same points and method");
    }
    for (;;) {
      session_.run_round(evaluator, series);
      sound_ = series;
      const Advice advice = take_stock(evaluator);
      if (advice.done()) return finished(request_, advice);
      session_.expect(advice.projected_work - advice.spent_work);

      if (auto outcome = give_up(session_, advice)) return outcome;

      Reach reach = reach_of(series);
      const int levels = reach.depth + 1;
      reach.level += advice.deepen[picard_tail] ? 1 : 0;
      reach.depth += advice.deepen[time_tail] ? 1 : 0;
      if (advice.deeper() && (std::max(reach.level, reach.depth) >= choices_.max_levels ||
                              !extend(session_, evaluator, series, reach))) {
        return Outcome{Status::max_levels,
                       text("the bias is still too large after ", levels,
                            " levels: raise max_levels, or loosen the tolerance")};
      }
      const double work = set_goals(evaluator, series, advice.goals);
      const double patience =
          std::max(patience_work, patience_per_point * static_cast<double>(request_.points));
      if (advice.exploding || (advice.rising && work > patience)) {
        series = sound_;
        return Outcome{Status::diverged,
                       text("the levels diverged: they were still growing at level ", levels - 1,
                            ". ", bounds_remedy)};
      }
      if (work == 0 || work > max_work) {
        series = sound_;
        return Outcome{Status::out_of_reach,
                       "the tolerance is beyond reach of any computer: loosen it"};
      }
      if (reconsider(advice, work)) return std::nullopt;
    }
  }

  // The tails are looked into before a run ends, and in any round long enough to hide the cost.
  Advice take_stock(const Evaluator& evaluator) {
    const Model& model = session_.model();
    const std::vector<Series>& series = state_.series;
    if (spent_work(evaluator, series) < lookout_work * static_cast<double>(request_.points)) {
      Advice advice = advise(model, evaluator, series, tolerances_);
      if (!advice.done()) return advice;
    }
    const std::vector<Unseen> unseen =
        look_for_unseen(session_.workspace(), model, evaluator, series);
    session_.unseen() = total(unseen);
    return advise(model, evaluator, series, tolerances_, unseen);
  }

  // An overflow leaves a round at a point that depends on the threads, so that round is undone.
  // With no round before it, the terms that read no estimate of u are the best there is.
  bool keep_last_sound_round() {
    if (sound_.empty()) {
      sound_ = state_.series;
      for (Series& each : sound_) each.moments = {};
      const auto deep = [](const Series& each) { return depth_of(each.term) > 0; };
      sound_.erase(std::remove_if(sound_.begin(), sound_.end(), deep), sound_.end());
      const Evaluator evaluator(session_.workspace(), session_.model(), request_, *state_.tuning);
      session_.run_round(evaluator, sound_, true);
    }
    state_.series = sound_;
    return !sound_.empty();
  }

  // Less noise in the inner estimates, and shorter time steps, often cure a divergence.
  bool restart() {
    Tuning tuning = *state_.tuning;
    if (!choices_.M1) tuning.M1 *= 4;
    if (!choices_.M && !session_.model().f.uses_gradient()) tuning.M = std::min(2 * tuning.M, 16);
    const Sampler& sampler = *session_.model().sampler;
    if (!sampler.exact() && !choices_.steps && sampler.given_steps() == 0) {
      tuning.steps = std::min(4 * tuning.steps, max_steps / 64);
    }
    const bool changed = tuning.M1 != state_.tuning->M1 || tuning.M != state_.tuning->M ||
                         tuning.steps != state_.tuning->steps;
    const double lost_work = 30 * static_cast<double>(state_.overhead.g_evals);
    const Evaluator evaluator(session_.workspace(), session_.model(), request_, tuning);
    const int last = session_.model().f.exists() ? opening_levels - 1 : terminal_level;
    if (!changed || state_.restarts >= 3 ||
        2 * min_samples * evaluator.sample_work({last}) > patience_work ||
        lost_work > 2 * patience_work) {
      return false;
    }
    start_over({tuning, {}}, state_.restarts + 1);
    return true;
  }

  // As with any divergent series, the best estimate stops at the smallest term.
  void drop_growing_levels() {
    std::vector<double> sizes(static_cast<std::size_t>(reach_of(state_.series).depth) + 1);
    for (std::size_t at = 0; at < tolerances_.size(); ++at) {
      std::vector<double> own(sizes.size());
      for (const Series& each : state_.series) {
        const Moments& moments = each.moments;
        own[static_cast<std::size_t>(depth_of(each.term))] +=
            (moments.mean[at] * moments.mean[at]) +
            (moments.squares[at] / static_cast<double>(moments.count));
      }
      // Each output is measured against its own first term.
      const auto unit = std::find_if(own.begin(), own.end(), [](double size) { return size > 0; });
      for (std::size_t depth = 0; unit != own.end() && depth < own.size(); ++depth) {
        sizes[depth] += own[depth] / *unit;
      }
    }
    const auto best = std::min_element(sizes.begin(), sizes.end()) - sizes.begin();
    std::vector<Series> kept;
    for (const Series& each : state_.series) {
      if (depth_of(each.term) <= best) {
        kept.push_back(each);
      } else {
        state_.overhead += each.moments.cost;
      }
    }
    state_.series = std::move(kept);
  }

  Session& session_;
  const Request& request_;
  const Adaptive& choices_;
  State& state_;
  std::vector<Tolerance> tolerances_;  // by [component][point]

  std::vector<Series> sound_;  // as they stood after the last whole round
};

}  // namespace

void validate(const Tuning& tuning, const Model& model) {
  const auto positive = [](double value) { return std::isfinite(value) && value > 0; };
  const auto increasing = [&](const std::vector<double>& times) {
    return std::all_of(times.begin(), times.end(), positive) &&
           std::is_sorted(times.begin(), times.end());
  };
  const std::vector<double>& edges = tuning.emphasis.edges;
  const std::vector<double>& weights = tuning.emphasis.weights;
  const std::vector<double>& shifts = tuning.emphasis.shifts;
  require(tuning.M >= 2 && tuning.M <= max_copies && tuning.M1 >= 1 && tuning.steps >= 1 &&
              tuning.steps <= max_steps && std::isfinite(tuning.shift) &&
              tuning.start.size() == model.setting.components && increasing(tuning.stops) &&
              increasing(edges) &&
              (weights.size() == edges.size() + 1 || (weights.empty() && edges.empty())) &&
              std::all_of(weights.begin(), weights.end(), positive) &&
              shifts.size() == weights.size() &&
              std::all_of(shifts.begin(), shifts.end(),
                          [](double each) { return std::isfinite(each); }) &&
              (tuning.stops.empty() || !model.sampler->exact()) &&
              (!tuning.mirror || model.sampler->can_mirror()),
          "the tuning does not fit this problem: take it from a solve of the same problem");
}

Outcome run_adaptive(Session& session) { return Controller(session)(); }

}  // namespace mlp::detail
