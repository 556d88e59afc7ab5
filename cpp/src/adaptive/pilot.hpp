// Improving a Tuning by short trial runs, while they cost a small share of the work to come.
#pragma once

#include "adaptive/guess.hpp"

namespace mlp::detail {

struct Tuned {
  Tuning tuning;
  Cost cost;
};

// `few` holds a few of the session's points. Attempts after the first, 0, start with deeper trials.
Tuned tune(Session& session, const Request& few, const Aim& aim, const Guess& first, int attempt);

bool same_choices(const Tuning& a, const Tuning& b);

}  // namespace mlp::detail
