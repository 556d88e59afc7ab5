// Improving a Tuning by short trial runs, while they cost a small share of the work to come.
#pragma once

#include "adaptive/guess.hpp"

namespace mlp::detail {

struct Tuned {
  Tuning tuning;
  Cost cost{};
  std::vector<Series> series{};  // its first round, if that has been taken
};

// `few` holds a few of the session's points. Attempts after the first, 0, start with deeper trials.
// If a guide is to be tried next, a search that is getting nowhere ends early.
Tuned tune(Session& session, const Request& few, const Aim& aim, const Guess& first, int attempt,
           bool guide_follows);

bool same_choices(const Tuning& a, const Tuning& b);

}  // namespace mlp::detail
