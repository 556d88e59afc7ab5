// GaussLegendre, RandomTime and Schedule: one round, whose size is known beforehand.
#pragma once

#include "blocks/session.hpp"

namespace mlp::detail {

Effort predict(const Evaluator& evaluator);
Outcome run_fixed(Session& session);

// At t = T, for any method.
Outcome run_terminal(Session& session);

}  // namespace mlp::detail
