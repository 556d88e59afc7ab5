// A first Tuning, from the equation with its space variable frozen.
#pragma once

#include <vector>

#include "adaptive/aim.hpp"
#include "blocks/session.hpp"

namespace mlp::detail {

struct Guess {
  Tuning tuning;
  bool may_be_pathwise = false;
  Cost cost;
  std::vector<double> magnitudes;  // of u(t, x), roughly, by [component][point]
  double least_slope = 0;          // these two leave out the few most extreme
  double most_slope = 0;
  std::vector<double>
      negligible;              // by point: a sensitivity of u to g that the tolerance cannot see
  std::vector<double> slopes;  // df/du over the values that u takes, by [step][lane]
  double event_peak = 0;       // what f's events add to the level below

  // Where the shift misses a lane's slope by R on average, the levels rise until about level
  // R (T - t), and the early ones may be too small and too rare to warn of that. So a run must go
  // past the peak, unless that lane forgets its g anyway.
  [[nodiscard]] int min_levels(double shift, const Request& request, const Adaptive& choices) const;
};

// The request at a few of its points, which span the sizes of g.
Request representatives(Session& session);

// The user's own choices are kept, and so are the stops and the emphasis of `timing`.
Guess guess(Workspace& workspace, const Request& request, const Aim& aim, const Tuning& timing);

}  // namespace mlp::detail
