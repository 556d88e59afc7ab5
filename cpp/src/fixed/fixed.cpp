#include "fixed/fixed.hpp"

#include <algorithm>
#include <cmath>

#include "blocks/expiry.hpp"
#include "blocks/summary.hpp"
#include "probes/continuity.hpp"
#include "probes/events.hpp"
#include "probes/steps.hpp"
#include "probes/unseen.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

void require_feasible(const Evaluator& evaluator, const Effort& effort) {
  const Scheme& scheme = evaluator.plan().scheme();
  double most = *std::max_element(scheme.terminal_samples.begin(), scheme.terminal_samples.end());
  most = std::max(most, *std::max_element(scheme.samples.begin(), scheme.samples.end()));
  if (effort.work <= max_work && most <= static_cast<double>(max_samples)) return;
  throw TooMuchWork(text("this method's predicted cost is ", roughly(effort.normals),
                         " normals and ", roughly(effort.g_evals + effort.f_evals),
                         " evaluations of g and f, and it could never finish: the limits are ",
                         max_work, " normals' worth of work and 2^48 samples on a level. Lower n, ",
                         "M or Q, or drop method and give a tolerance"));
}

std::vector<Series> all_series(const Evaluator& evaluator, double total_work) {
  constexpr double largest_group = 4096;
  const Plan& plan = evaluator.plan();
  const std::uint64_t targets = evaluator.request().targets();
  std::vector<Series> series;
  for (int level = terminal_level; level < evaluator.levels(); ++level) {
    const TermIndex term = evaluator.index({level});
    const double samples = plan.samples(term);
    const double lanes = plan.deterministic(term) ? samples * largest_group
                                                  : evaluator.block_lanes({level}, total_work);
    const double even = std::ceil(samples / std::ceil(samples / lanes));
    const double block = even > pack && even < samples ? std::ceil(even / pack) * pack : even;
    const auto group = static_cast<std::uint64_t>(std::clamp(lanes / block, 1.0, largest_group));
    for (std::uint64_t first = 0; first < targets; first += group) {
      series.push_back({{level, 0, first, std::min(group, targets - first)},
                        static_cast<std::uint64_t>(samples),
                        static_cast<std::uint64_t>(block)});
    }
  }
  return series;
}

// Each term's samples, over all targets.
std::map<int, double> totals(const std::vector<Series>& series) {
  std::map<int, double> totals;
  for (const Series& each : series) {
    totals[each.term.level] +=
        static_cast<double>(each.goal) * static_cast<double>(each.term.targets);
  }
  return totals;
}

// A fixed method keeps its grid and its nodes, so all that can be done is to say so.
std::optional<std::string> missed_event(Session& session, const Evaluator& evaluator) {
  constexpr double enough_hits = 10;
  const Request& request = session.request();
  const Plan& plan = evaluator.plan();
  const Events events = find_events(session.workspace(), request, {Search::glance});
  const double steps = plan.scheme().steps.back();
  const TermIndex first = evaluator.index({0});
  const double random_times = plan.samples(first) * static_cast<double>(request.runs) / enough_hits;
  // Gaussian rules follow a steep curve on pieces well below their mean spacing.
  const auto nodes = 4 * static_cast<double>(plan.rule(first).nodes.size());

  auto missed = events.diffusion.missed(request.horizon / steps, plan.scheme().stops);
  const char* remedy = "Give its dates as SDE(times=...), or drop";
  if (!missed) {
    missed = events.f.missed(request.horizon / (nodes > 0 ? nodes : random_times), {});
    remedy = "Drop";
  }
  if (!missed) return std::nullopt;
  const Clock& clock = request.model.setting.clock;
  const std::pair<double, double> span = std::minmax(clock.at(missed->from), clock.at(missed->to));
  return text(missed->name, " has an event from t = ", span.first, " to ", span.second,
              ", too short for this method to see. ", remedy, " method and give a tolerance");
}

Effort effort_of(const Evaluator& evaluator) {
  const Plan& plan = evaluator.plan();
  Effort total;
  for (int level = terminal_level; level < evaluator.levels(); ++level) {
    total.add(plan.term_effort(evaluator.index({level})),
              evaluator.repeats({level}) * static_cast<double>(evaluator.request().targets()));
  }
  return total;
}

void require_fixed(const Request& request, const Options& options) {
  const auto* schedule = std::get_if<Schedule>(&options.method);
  require(schedule == nullptr || schedule->steps.empty() || !request.model.sampler->exact(),
          "the Schedule has steps, but this diffusion is sampled exactly: drop them");
  require(!request.model.exercises_within(request.horizon),
          "Exercise cannot be combined with a fixed method, which has no stopping rule: drop "
          "method, and give a tolerance");
  require(!has_tolerance(options),
          "a fixed method cannot honour atol, rtol or grad_atol: drop the tolerance, or drop "
          "method to use "
          "Adaptive");
}

Evaluator fixed_evaluator(Workspace& workspace, const Request& request, const Method& method) {
  return {workspace, request,
          fixed_scheme(request.model, method, default_steps(workspace, request), request.horizon)};
}

class FixedController final : public Controller {
 public:
  FixedController(Session& session, const Method& method) : session_(session), method_(method) {}

  void start() override {
    Evaluator& evaluator =
        evaluator_.emplace(fixed_evaluator(session_.workspace(), session_.request(), method_));
    const Effort effort = effort_of(evaluator);
    require_feasible(evaluator, effort);
    require_differentiable(session_.workspace(), evaluator);
    std::vector<Series>& series = session_.state().series;
    std::vector<Series> fresh = all_series(evaluator, effort.work);
    if (series.empty()) {
      series = std::move(fresh);
    } else {
      session_.admit(evaluator);
      require(totals(series) == totals(fresh),
              "the state to resume does not fit this solve: give the same method and runs");
    }
  }

  const Evaluator& next_round() override { return *evaluator_; }

  std::optional<Outcome> judge() override {
    if (auto missed = missed_event(session_, *evaluator_))
      return Outcome{Status::missed_event, *std::move(missed)};
    if (mean_is_out_of_reach(session_.workspace(), *evaluator_, session_.state().series)) {
      return Outcome{
          Status::rare_events,
          "the value depends on events too rare for the samples to have hit, so it and its "
          "standard error mean little. Check the volatility"};
    }
    return Outcome{Status::completed, "finished; a fixed method's bias is not estimated"};
  }

  [[nodiscard]] Result report(State state) const override {
    return summarise(session_.request(), std::move(state), Unsampled::missing);
  }

  [[nodiscard]] Shortfall shortfall() const override {
    return {"with samples missing", "choose a cheaper method"};
  }

  Evaluator evaluator(Workspace& workspace, const Tuning& /*tuning*/) const override {
    return fixed_evaluator(workspace, session_.request(), method_);
  }

 private:
  Session& session_;
  const Method& method_;
  std::optional<Evaluator> evaluator_;
};

}  // namespace

std::unique_ptr<Controller> fixed_controller(Session& session, const Options& options) {
  require_fixed(session.request(), options);
  return std::make_unique<FixedController>(session, options.method);
}

Effort predict(const Request& request, const Options& options) {
  require_fixed(request, options);
  if (request.horizon == 0) return {0, static_cast<double>(expiry_cost(request).g_evals)};
  Workspace workspace;
  return effort_of(fixed_evaluator(workspace, request, options.method));
}

}  // namespace mlp::detail
