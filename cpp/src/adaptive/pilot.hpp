// Improving a Tuning by short trial runs, while they cost a small share of the work to come.
#pragma once

#include "adaptive/guess.hpp"

namespace mlp::detail {

// `points` is how many points the real run has; `request` holds a few of them.
Tuning tune(Session& session, const Request& request, const Guess& first, std::size_t points);

}  // namespace mlp::detail
