#include "adaptive/controller.hpp"

#include <algorithm>
#include <utility>

#include "adaptive/bracket.hpp"
#include "adaptive/tuner.hpp"
#include "adaptive/veil.hpp"
#include "adaptive/verdict.hpp"
#include "blocks/summary.hpp"
#include "probes/continuity.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

class AdaptiveController final : public Controller {
 public:
  AdaptiveController(Session& session, const Options& options)
      : session_(session),
        request_(session.request()),
        state_(session.state()),
        aim_(aim_of(request_, options)),
        tolerances_(aim_.tolerances(request_.points)),
        tuner_(session, aim_) {
    session.limit_time(aim_.max_time);
    if (request_.model.exercises_within(request_.horizon))
      bracketer_.emplace(session, aim_, tuner_);
  }

  void start() override {
    evaluator_.reset();
    tuner_.start();
    if (request_.singular)
      require_differentiable(session_.workspace(),
                             nested_evaluator(session_.workspace(), request_, *state_.tuning));
  }

  const Evaluator& next_round() override {
    if (evaluator_) return *evaluator_;
    sound_.clear();
    evaluator_.emplace(nested_evaluator(session_.workspace(), request_, *state_.tuning));
    if (state_.series.empty()) state_.series = tuner_.open(*evaluator_);
    session_.admit(*evaluator_);
    for (const Series& each : state_.series) {
      require(each.term.targets == request_.points,
              "the state to resume does not fit this solve: give the same points and method");
    }
    return *evaluator_;
  }

  std::optional<Outcome> judge() override {
    sound_ = state_.series;
    if (bracketer_) {
      if (!state_.veil) unveil();  // without which a stopped run has no error bar
      Bracketer::Standing standing = bracketer_->settle(*evaluator_, *this);
      if (standing.tolerances.empty()) {
        evaluator_.reset();
        return standing.outcome;
      }
      tolerances_ = std::move(standing.tolerances);
    }
    const Advice advice = take_stock();
    session_.expect(advice.projected_work - advice.spent_work);
    auto [outcome, work] = plan_round(advice);
    if (bracketer_ && outcome && outcome->status == Status::converged)
      outcome = bracketer_->verdict(report(state_), *outcome);
    if (outcome && outcome->status == Status::converged && request_.guide != nullptr &&
        tuner_.overrules_guide(report(state_))) {
      evaluator_.reset();
      return std::nullopt;
    }
    if (outcome && !too_hard(outcome->status)) return tuner_.coach().explain(*outcome);
    const bool stuck = outcome && outcome->status != Status::out_of_reach;
    const double work_left =
        stuck ? unbounded : std::max(advice.projected_work - advice.spent_work, work);
    if (changes_guide(advice, {work_left, outcome ? unbounded : work})) return std::nullopt;
    if (const auto end = outcome ? outcome : too_slow(aim_, advice, session_.seconds_per_work())) {
      state_.series = sound_;
      return end->status == Status::diverged ? retry_or(*end) : tuner_.coach().explain(*end);
    }
    if (tuner_.doubts(advice, work)) {
      state_.series = sound_;
      tuner_.reconsider();
      evaluator_.reset();
    }
    return std::nullopt;
  }

  // An overflow leaves a round at a point that depends on the threads, so that round is undone.
  // With no round before it, the terms that read no estimate of u are the best there is.
  std::optional<Outcome> recover(const Overflow& overflow) override {
    if (sound_.empty()) {
      for (const Series& each : state_.series) {
        if (depth_of(each.term) == 0) sound_.push_back({each.term, each.goal, each.block});
      }
      session_.rehearse(nested_evaluator(session_.workspace(), request_, *state_.tuning), sound_);
    }
    state_.series = sound_;
    if (sound_.empty()) return Controller::recover(overflow);
    if (changes_guide({}, {unbounded, unbounded})) return std::nullopt;
    return retry_or({Status::diverged, text("the levels diverged: ", overflow.what())});
  }

  // Estimates under a guide may leave f's domain where those without one do not.
  std::optional<Outcome> recover(const NonFinite& error) override {
    if (!tuner_.coach().may_drop()) return Controller::recover(error);
    state_.series = sound_;
    evaluator_.reset();
    tuner_.drop_guide();
    return std::nullopt;
  }

  [[nodiscard]] Result report(State state) const override {
    std::vector<Series> drawn =
        std::exchange(state.series, weighted(outline_of(request_, state), state.series));
    Result result = summarise(request_, std::move(state), Unsampled::omitted);
    result.state.series = std::move(drawn);
    result.error = error_bars(with_fronts(result.state), result.state.series, tolerances_, unseen_);
    if (!bracketer_)
      result.grad_error = grad_error_bars(with_fronts(result.state), result.state.series, unseen_);
    result.samples.clear();
    if (bracketer_) bracketer_->centre(result);
    return result;
  }

  [[nodiscard]] Shortfall shortfall() const override {
    return {
        "before the tolerance was met",
        text("loosen the tolerance", aim_.lacks_atol() ? "; for a value near 0, give atol" : "")};
  }

  Evaluator evaluator(Workspace& workspace, const Tuning& tuning) const override {
    validate(tuning, request_);
    return nested_evaluator(workspace, request_, tuning);
  }

 private:
  [[nodiscard]] Outline with_fronts(const State& state) const {
    Outline outline = outline_of(request_, state);
    outline.fronts = fronts_;
    return outline;
  }

  void unveil() {
    if (has_veil(request_, *state_.tuning))
      look_behind_veil(session_, tolerances_, evaluator_->spent_work(state_.series));
  }

  // The tails are looked into before a run ends, and in any round long enough to hide the cost.
  Advice take_stock() {
    constexpr double lookout_work = 0x1p26;  // for each point
    const std::vector<Series>& series = state_.series;
    const double spent = evaluator_->spent_work(series);
    if (state_.tuning->guidance || state_.veil) unveil();
    const auto advice_for = [&](const Outline& outline, const std::vector<Unseen>& unseen) {
      return advise(outline, series, sample_works(*evaluator_, series), tolerances_, unseen);
    };
    if (spent < lookout_work * static_cast<double>(request_.points)) {
      Advice advice = advice_for(outline_of(request_, state_), {});
      if (!advice.done()) return advice;
    }
    if (!state_.veil) unveil();
    fronts_ = &tuner_.coach().fronts();
    const std::vector<Unseen> unseen = look_for_unseen(session_.workspace(), *evaluator_, series);
    unseen_ = total(unseen);
    return advice_for(with_fronts(state_), unseen);
  }

  // Sets the next round's goals, and gives its work; or else says why there should be none.
  std::pair<std::optional<Outcome>, double> plan_round(const Advice& advice) {
    const Outline outline = outline_of(request_, state_);
    if (auto outcome = verdict(outline, aim_, advice)) return {outcome, 0};
    Reach reach = reach_of(sound_);
    const int deepest = reach.depth;
    reach.level += advice.deepen[picard_tail] ? 1 : 0;
    reach.depth += advice.deepen[time_tail] ? 1 : 0;
    if (advice.deeper() && (std::max(reach.level, reach.depth) >= aim_.choices.max_levels ||
                            !extend(session_.workspace(), *evaluator_, state_.series, reach))) {
      return {
          Outcome{Status::max_levels, text("the bias is still too large after ", deepest + 1,
                                           " levels: raise max_levels, or loosen the tolerance")},
          0};
    }
    const double work = set_goals(*evaluator_, state_.series, advice.goals);
    return {veto(outline, advice, work, deepest), work};
  }

  // Whatever comes of it, the round is then planned afresh.
  bool changes_guide(const Advice& advice, Coach::Outlook outlook) {
    const bool hopes = tuner_.coach().hopes(advice, outlook);
    if (!hopes && !tuner_.coach().regrets(outlook.work_left)) return false;
    state_.series = sound_;
    evaluator_.reset();
    if (hopes) {
      tuner_.seek_guide(advice, outlook.work_left);
    } else {
      tuner_.drop_guide(outlook.work_left);
    }
    return true;
  }

  std::optional<Outcome> retry_or(Outcome diverged) {
    evaluator_.reset();
    if (tuner_.restart()) return std::nullopt;
    discard_from(best_depth(state_.series, request_.values()) + 1, state_);
    return tuner_.coach().explain(std::move(diverged));
  }

  Session& session_;
  const Request& request_;
  State& state_;
  Aim aim_;
  std::vector<Tolerance> tolerances_;
  Tuner tuner_;
  std::optional<Bracketer> bracketer_;          // if there is early exercise
  std::optional<Evaluator> evaluator_;          // for the state's tuning
  std::vector<Series> sound_;                   // as they stood after the last whole round
  const std::vector<Front>* fronts_ = nullptr;  // until the tails are looked into
  std::vector<double> unseen_;  // what the last look into the tails added to the error bars
};

}  // namespace

std::unique_ptr<Controller> adaptive_controller(Session& session, const Options& options) {
  return std::make_unique<AdaptiveController>(session, options);
}

}  // namespace mlp::detail
