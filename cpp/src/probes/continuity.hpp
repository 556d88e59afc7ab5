// Whether a user's functions jump. The derivative of a sample knows nothing of a jump, so a
// digital's pathwise gradient would be 0.
#pragma once

#include "blocks/evaluator.hpp"

namespace mlp::detail {

// Between the request's points and where their paths end, and some way beyond.
bool g_jumps(Workspace& workspace, const Request& request);

// For an f that reads u and t alone: over the range of g there.
bool f_jumps(Workspace& workspace, const Request& request);

// Throws InvalidArgument if a gradient must come from differences of samples that jump in x, or
// that bend within a difference.
void require_differentiable(Workspace& workspace, const Evaluator& evaluator);

}  // namespace mlp::detail
