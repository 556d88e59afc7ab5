// A first Tuning, from the equation with its space variable frozen.
#pragma once

#include <vector>

#include "drivers/session.hpp"

namespace mlp::detail {

struct Guess {
  Tuning tuning;
  Cost cost;
  double magnitude = 0;    // of u(t, x), roughly
  double least_slope = 0;  // these two leave out the few most extreme
  double most_slope = 0;
  double negligible = 0;       // a sensitivity of u to g that the tolerance cannot see
  std::vector<double> slopes;  // df/du over the values that u takes, by [step][lane]

  // Where the shift misses a lane's slope by R on average, the levels rise until about level R (T -
  // t), and the early ones may be too small and too rare to warn of that. So a run must go past the
  // peak, unless that lane forgets its g anyway.
  [[nodiscard]] int min_levels(double shift, const Request& request) const;
};

// The user's own choices are kept.
Guess guess(Session& session, const Request& request);

}  // namespace mlp::detail
