#include "fixed/fixed.hpp"

#include <algorithm>
#include <cmath>

#include "probes/events.hpp"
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

std::vector<Series> lay_out(const Evaluator& evaluator, double total_work) {
  constexpr double largest_group = 4096;
  const Plan& plan = evaluator.plan();
  const std::uint64_t targets = evaluator.request().targets();
  std::vector<Series> series;
  for (int level = terminal_level; level < plan.levels(plan.scheme().depth()); ++level) {
    const Part part = evaluator.part({level});
    const double samples = plan.samples(part);
    const double lanes = plan.deterministic(part) ? samples * largest_group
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
  const Events events = find_events(session.workspace(), session.model(), request);
  const double steps = plan.path_kind(evaluator.part({terminal_level})).steps;
  const Part first = evaluator.part({0});
  const double random_times = plan.samples(first) * static_cast<double>(request.runs) / enough_hits;
  // Gaussian rules follow a steep curve on pieces well below their mean spacing.
  const auto nodes = 4 * static_cast<double>(plan.rule(first).nodes.size());

  auto missed = events.diffusion.missed(request.horizon / steps, evaluator.stops());
  const char* remedy = "Give its dates as SDE(times=...), or drop";
  if (!missed) {
    missed = events.f.missed(request.horizon / (nodes > 0 ? nodes : random_times), {});
    remedy = "Drop";
  }
  if (!missed) return std::nullopt;
  const Clock& clock = session.model().setting.clock;
  const std::pair<double, double> span = std::minmax(clock.at(missed->from), clock.at(missed->to));
  return text(missed->name, " has an event from t = ", span.first, " to ", span.second,
              ", too short for this method to see. ", remedy, " method and give a tolerance");
}

}  // namespace

Effort predict(const Evaluator& evaluator) {
  const Plan& plan = evaluator.plan();
  Effort total;
  for (int level = terminal_level; level < plan.levels(plan.scheme().depth()); ++level) {
    total.add(plan.term_effort(evaluator.part({level})),
              static_cast<double>(evaluator.request().targets()));
  }
  return total;
}

Outcome run_fixed(Session& session) {
  Evaluator evaluator(session.workspace(), session.model(), session.request(), {});
  const Effort effort = predict(evaluator);
  require_feasible(evaluator, effort);
  std::vector<Series>& series = session.state().series;
  std::vector<Series> fresh = lay_out(evaluator, effort.work);
  if (series.empty()) {
    series = std::move(fresh);
  } else {
    session.admit(evaluator);
    require(totals(series) == totals(fresh),
            "the state to resume does not fit this solve: give the same method and runs");
  }
  session.run_round(evaluator, series);
  if (auto missed = missed_event(session, evaluator))
    return {Status::missed_event, *std::move(missed)};
  if (mean_is_out_of_reach(session.workspace(), session.model(), evaluator, series)) {
    return {Status::rare_events,
            "the value depends on events too rare for the samples to have hit, so it and its "
            "standard error mean little. Check the volatility"};
  }
  return {Status::completed, "finished; a fixed method's bias is not estimated"};
}

Outcome run_terminal(Session& session) {
  const Request& request = session.request();
  Workspace& workspace = session.workspace();
  const Arena::Scope scope(workspace.arena);
  const Matrix x = workspace.arena.rows({request.dim, request.points});
  const Matrix g = workspace.arena.rows({request.components, request.points});
  for (std::size_t i = 0; i < request.x.size(); ++i)
    x[i % request.dim][i / request.dim] = request.x[i];
  session.model().g(workspace, request.points, x, false, g);

  std::vector<double> values;
  for (std::size_t row = 0; row < request.components; ++row) {
    for (std::uint64_t run = 0; run < request.runs; ++run) {
      values.insert(values.end(), g[row], g[row] + request.points);
    }
  }
  const Moments moments{1,      values, std::vector<double>(values.size()),
                        values, values, {0, request.points, 0}};
  session.state() = {std::nullopt, {{{terminal_level, 0, 0, request.targets()}, 1, 1, moments}}};
  return {Status::exact, "t = T, so the value is g(x)"};
}

}  // namespace mlp::detail
