// What is paid to paths that escape knock-out after knock-out. No single date need be hard to pass,
// and yet no sample may pass them all. So a few paths are walked on which each one that ends is
// replaced by a copy of a survivor, and the shares that survive multiply to their chance.
#pragma once

#include "blocks/evaluator.hpp"
#include "probes/findings.hpp"

namespace mlp::detail {

// From the dates that so many samples have hardly reached. The workspace must be in a Trial.
Unseen look_for_survivors(Workspace& workspace, const Evaluator& evaluator, double samples);

}  // namespace mlp::detail
