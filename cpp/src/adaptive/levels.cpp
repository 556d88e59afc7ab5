#include "adaptive/levels.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "adaptive/aim.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

// A deep level's noise comes from its inner samples, which its own points do not reach.
bool takes_scrambles(const Evaluator& evaluator, const Term& term) {
  constexpr int deepest = 2;
  constexpr double longest_block = 0x1p28;
  const double work = evaluator.series_work(term);
  return evaluator.tuning().qmc && term.refinement == 0 && term.level <= deepest && work > 0 &&
         work * scramble_count <= longest_block;
}

// Sobol's points are best in powers of 2, and good in sums of a few large ones.
double whole_nets(double samples) {
  constexpr int leading_bits = 3;
  const double unit = std::max(std::ldexp(1.0, std::ilogb(samples) + 1 - leading_bits),
                               static_cast<double>(scramble_count));
  return std::ceil(samples / unit) * unit;
}

// Enough random times for the piece that is stressed most to get several.
double sites_for(const Emphasis& emphasis, double horizon) {
  constexpr double hits = 8;
  constexpr double most_sites = 1024;
  const std::vector<double>& weights = emphasis.weights;
  const auto stressed = std::max_element(weights.begin(), weights.end());
  double total = 0;
  double own = 0;
  for (std::size_t piece = 0; piece < weights.size(); ++piece) {
    const double length = (piece + 1 < weights.size() ? emphasis.edges[piece] : horizon) -
                          (piece > 0 ? emphasis.edges[piece - 1] : 0);
    total += weights[piece] * length;
    if (weights[piece] > *stressed / 2) own += weights[piece] * length;
  }
  return own > 0 ? std::min(hits * total / own, most_sites) : 0;
}

}  // namespace

Reach reach_of(const std::vector<Series>& series) {
  Reach reach;
  for (const Series& each : series) {
    reach = {std::max(reach.level, each.term.level), std::max(reach.depth, depth_of(each.term))};
  }
  return reach;
}

bool extend(Workspace& workspace, Evaluator& evaluator, std::vector<Series>& series, Reach reach) {
  const Model& model = evaluator.request().model;
  if (!has_levels(model, evaluator.tuning())) reach.level = model.f.exists() ? 0 : terminal_level;
  std::vector<Series> fresh;
  for (int depth = 0; depth <= std::max(reach.depth, reach.level); ++depth) {
    for (int level = terminal_level; level <= std::min(depth, reach.level); ++level) {
      Term term{level, depth - std::max(level, 0), 0, evaluator.request().points};
      const bool present = std::any_of(series.begin(), series.end(), [&](const Series& each) {
        return each.term.level == level && each.term.refinement == term.refinement;
      });
      if (present || (term.refinement > 0 && model.sampler->exact())) continue;
      if (!evaluator.admits(term)) return false;
      if (term.refinement > 0 && !evaluator.plan().needs_path(evaluator.index(term))) continue;
      evaluator.prepare(workspace, term.refinement);
      if (takes_scrambles(evaluator, term)) term.scrambles = scramble_count;
      fresh.push_back({term});
    }
  }
  series.insert(series.end(), fresh.begin(), fresh.end());
  return true;
}

std::vector<double> sample_works(const Evaluator& evaluator, const std::vector<Series>& series) {
  std::vector<double> works;
  works.reserve(series.size());
  for (const Series& each : series) works.push_back(evaluator.series_work(each.term));
  return works;
}

double set_goals(const Evaluator& evaluator, std::vector<Series>& series,
                 const std::vector<double>& goals) {
  const std::vector<double> works = sample_works(evaluator, series);
  double round_work = 0;
  for (std::size_t i = 0; i < series.size(); ++i) {
    const double wanted = i < goals.size() ? std::max(goals[i], min_samples) : min_samples;
    const double goal = std::min(
        series[i].term.scrambles > 0 ? whole_nets(wanted) : std::ceil(wanted / pack) * pack,
        static_cast<double>(max_samples));
    series[i].goal = works[i] == 0 ? 1 : std::max(series[i].goal, static_cast<std::uint64_t>(goal));
    round_work += works[i] * static_cast<double>(series[i].goal - series[i].moments.count);
  }
  for (Series& each : series) {
    const double lanes = evaluator.block_lanes(each.term, round_work);
    each.block = std::max<std::uint64_t>(static_cast<std::uint64_t>(lanes) / each.term.targets, 1);
    if (const std::uint64_t scrambles = each.term.scrambles; scrambles > 0)
      each.block = (each.block + scrambles - 1) / scrambles * scrambles;
  }
  return round_work;
}

std::vector<Series> opening(Workspace& workspace, Evaluator& evaluator, int levels, double work) {
  constexpr double most_samples = 4096;  // enough to plan on
  std::vector<Series> series;
  require(extend(workspace, evaluator, series, {levels - 1, opening_levels - 1}),
          "the SDE has too many steps to refine them: lower steps");
  std::vector<double> goals = sample_works(evaluator, series);
  for (double& goal : goals) goal = std::min(work / std::max(goal, 1.0), most_samples);
  // What is wrong with a guide may show only at a few sites, and level 1 is cheap beside level 2.
  constexpr double guided_sites = 128;
  const Tuning& tuning = evaluator.tuning();
  const double sites = std::max(tuning.guidance ? guided_sites : 0,
                                sites_for(tuning.emphasis, evaluator.request().horizon));
  for (std::size_t i = 0; i < series.size(); ++i) {
    const Term& term = series[i].term;
    const bool has_sites = term.level >= 0 || tuning.guidance;
    if (has_sites && term.level <= 1 && term.refinement == 0) goals[i] = std::max(goals[i], sites);
  }
  set_goals(evaluator, series, goals);
  return series;
}

int best_depth(const std::vector<Series>& series, std::size_t values) {
  std::vector<double> sizes(static_cast<std::size_t>(reach_of(series).depth) + 1);
  for (std::size_t at = 0; at < values; ++at) {
    std::vector<double> own(sizes.size());
    for (const Series& each : series) {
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
  return static_cast<int>(std::min_element(sizes.begin(), sizes.end()) - sizes.begin());
}

void discard_gap(State& state) {
  for (const Series& gap : std::exchange(state.bracket.gap, {})) state.overhead += gap.moments.cost;
}

void discard_from(int depth, State& state) {
  if (state.veil) state.overhead += std::exchange(state.veil, {})->series.moments.cost;
  for (Series& each : std::exchange(state.series, {})) {
    if (depth_of(each.term) < depth) {
      state.series.push_back(std::move(each));
    } else {
      state.overhead += each.moments.cost;
    }
  }
}

}  // namespace mlp::detail
