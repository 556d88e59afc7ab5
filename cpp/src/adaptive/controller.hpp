// Adaptive: rounds of blocks until the tolerance is met, or until it plainly will not be.
#pragma once

#include "blocks/session.hpp"

namespace mlp::detail {

// For a tuning that comes from outside.
void validate(const Tuning& tuning, const Model& model);

Outcome run_adaptive(Session& session);

}  // namespace mlp::detail
