// Adding levels and samples to an adaptive run's series.
#pragma once

#include <vector>

#include "blocks/session.hpp"

namespace mlp::detail {

inline constexpr double min_samples = 32;
inline constexpr int opening_levels = 4;  // the fewest from which a tail can be judged

// The deepest Picard level, and the greatest depth_of any term.
struct Reach {
  int level = 0;
  int depth = 0;
};
Reach reach_of(const std::vector<Series>& series);

// Appends the terms within `reach` that are missing, with no samples yet. Returns false, and
// changes nothing, if one of them is beyond the limits.
bool extend(Session& session, Evaluator& evaluator, std::vector<Series>& series, Reach reach);

// The work of one sample of each series, at all points; 0 where one sample stands for all.
std::vector<double> sample_works(const Evaluator& evaluator, const std::vector<Series>& series);

double spent_work(const Evaluator& evaluator, const std::vector<Series>& series);

// Raises the goals, where they are lower, and cuts what is new into blocks. Returns the new work.
double set_goals(const Evaluator& evaluator, std::vector<Series>& series,
                 const std::vector<double>& goals);

// The levels below `levels`, each set to spend about `work` but at least min_samples.
std::vector<Series> opening(Session& session, Evaluator& evaluator, int levels, double work);

}  // namespace mlp::detail
