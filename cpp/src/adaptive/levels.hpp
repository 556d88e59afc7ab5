// Adding levels and samples to an adaptive run's series.
#pragma once

#include <algorithm>
#include <vector>
#include "blocks/evaluator.hpp"

namespace mlp::detail {

inline constexpr double min_samples = 32;  // the fewest that give a variance
inline constexpr int opening_levels = 4;   // the fewest from which a tail can be judged

// A guide makes level 1 a correction like the others, so that it counts towards the rate.
inline constexpr int least_guided_levels = 3;

inline int least_levels(const Tuning& tuning) {
  return std::min(tuning.min_levels, opening_levels);
}

// The deepest Picard level, and the greatest depth_of any term.
struct Reach {
  int level = 0;
  int depth = 0;
};
Reach reach_of(const std::vector<Series>& series);

// Appends the terms within `reach` that are missing, with no samples yet. Returns false, and
// changes nothing, if one of them is beyond the limits.
bool extend(Workspace& workspace, Evaluator& evaluator, std::vector<Series>& series, Reach reach);

std::vector<double> sample_works(const Evaluator& evaluator, const std::vector<Series>& series);

// Of opening a level, at one point.
inline double least_work(const Evaluator& evaluator, int level) {
  return min_samples * evaluator.sample_work({level});
}

// Raises the goals, where they are lower, and cuts what is new into blocks. Returns the new work.
double set_goals(const Evaluator& evaluator, std::vector<Series>& series,
                 const std::vector<double>& goals);

// The levels below `levels`, each set to spend about `work` but at least min_samples.
std::vector<Series> opening(Workspace& workspace, Evaluator& evaluator, int levels, double work);

// As with any divergent series, the best estimate stops at the smallest term. This is its depth,
// over the first `values` outputs.
int best_depth(const std::vector<Series>& series, std::size_t values);

// Drops the series of that depth and beyond. Their cost becomes overhead.
void discard_from(int depth, State& state);

// The same for the gap between the bounds on early exercise.
void discard_gap(State& state);

}  // namespace mlp::detail
