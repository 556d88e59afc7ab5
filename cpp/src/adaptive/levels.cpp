#include "adaptive/levels.hpp"

#include <algorithm>
#include <cmath>

#include "adaptive/assessment.hpp"

namespace mlp::detail {

bool deepen(Session& session, Evaluator& evaluator, std::vector<Series>& series) {
  const Model& model = session.model();
  const int depth = series.empty() ? 0 : depth_of(series.back().term) + 1;
  const int last_level = model.f.uses_solution() ? depth : (model.f.exists() ? 0 : terminal_level);
  std::vector<Series> fresh;
  for (int level = terminal_level; level <= last_level; ++level) {
    const Term term{level, depth - std::max(level, 0), 0, evaluator.request().points};
    if (term.refinement > 0 &&
        (model.sampler->exact() || !evaluator.plan().needs_path(evaluator.part(term)))) {
      continue;
    }
    if (!evaluator.admits(term)) return false;
    evaluator.prepare(session.workspace(), term.refinement);
    fresh.push_back({term});
  }
  series.insert(series.end(), fresh.begin(), fresh.end());
  return !fresh.empty();
}

std::vector<double> sample_works(const Evaluator& evaluator, const std::vector<Series>& series) {
  std::vector<double> works;
  works.reserve(series.size());
  for (const Series& each : series) {
    const bool free = evaluator.plan().deterministic(evaluator.part(each.term));
    works.push_back(
        free ? 0 : evaluator.sample_work(each.term) * static_cast<double>(each.term.targets));
  }
  return works;
}

double set_goals(const Evaluator& evaluator, std::vector<Series>& series,
                 const std::vector<double>& goals) {
  const std::vector<double> works = sample_works(evaluator, series);
  double round_work = 0;
  for (std::size_t i = 0; i < series.size(); ++i) {
    const double wanted = i < goals.size() ? std::max(goals[i], min_samples) : min_samples;
    const double goal = std::min(std::ceil(wanted / pack) * pack, static_cast<double>(max_samples));
    series[i].goal = works[i] == 0 ? 1 : std::max(series[i].goal, static_cast<std::uint64_t>(goal));
    round_work += works[i] * static_cast<double>(series[i].goal - series[i].moments.count);
  }
  for (Series& each : series) {
    const double lanes = block_lanes(evaluator.sample_work(each.term), round_work);
    each.block = std::max<std::uint64_t>(static_cast<std::uint64_t>(lanes) / each.term.targets, 1);
  }
  return round_work;
}

std::vector<Series> opening(Session& session, Evaluator& evaluator, int levels, double work) {
  std::vector<Series> series;
  for (int level = 0; level < levels; ++level) deepen(session, evaluator, series);
  std::vector<double> goals = sample_works(evaluator, series);
  for (double& goal : goals) goal = std::min(work / std::max(goal, 1.0), 4096.0);
  set_goals(evaluator, series, goals);
  return series;
}

}  // namespace mlp::detail
