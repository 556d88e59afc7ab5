// A first Tuning, from the equation with its space variable frozen.
#pragma once

#include "drivers/session.hpp"

namespace mlp::detail {

struct Guess {
  Tuning tuning;
  double magnitude = 0;  // of u(t, x), roughly
};

// The user's own choices are kept.
Guess guess(Session& session, const Request& request);

}  // namespace mlp::detail
