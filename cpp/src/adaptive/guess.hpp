// A first Tuning, from the equation with its space variable frozen.
#pragma once

#include <vector>

#include "drivers/session.hpp"

namespace mlp::detail {

struct Guess {
  Tuning tuning;
  double magnitude = 0;        // of u(t, x), roughly
  std::vector<double> slopes;  // samples of df/du over the values that u takes

  // Where the shift misses the slope by R, the levels rise until about level R (T - t), and the
  // early ones may be too small and too rare to warn of that. So a run must go past the peak.
  [[nodiscard]] int min_levels(double shift, const Request& request) const;
};

// The user's own choices are kept.
Guess guess(Session& session, const Request& request);

}  // namespace mlp::detail
