// What the samples have not met. A few paths are pushed far into the tails, and whatever they find
// beyond the range of a term's samples is weighed by the chance of getting that far.
#pragma once

#include <vector>

#include "blocks/evaluator.hpp"
#include "probes/findings.hpp"

namespace mlp::detail {

// One for each series, and empty for those that were not looked at. A pure function of the sums.
std::vector<Unseen> look_for_unseen(Workspace& workspace, const Evaluator& evaluator,
                                    const std::vector<Series>& series);

// For a fixed method's finished series: whether prices range so widely that most of g's mean lies
// beyond its samples.
bool mean_is_out_of_reach(Workspace& workspace, const Evaluator& evaluator,
                          const std::vector<Series>& series);

// The means, added up over the series.
std::vector<double> total(const std::vector<Unseen>& unseen);

}  // namespace mlp::detail
