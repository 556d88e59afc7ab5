// All points share their samples, so the one that looks worst sets the work for all. Among many,
// one always looks bad by chance. These rules keep the work for each point from growing with their
// number.
#pragma once

#include <cstddef>

namespace mlp::detail {

// The defaults are for a few points.
struct CrowdRules {
  std::size_t pilot_points = 3;
  double pilot_tolerance = 1;  // of the real one, to stand for the points that it does not see
  double most_growth = 64;     // of a series in one round
  double signal_margin = 1.5;  // see Tail
  int least_M1 = 2;  // in a pilot: with fewer, an inner estimate is wild at some point or other
};

inline CrowdRules crowd_rules(std::size_t points, bool guided = false) {
  constexpr std::size_t crowd = 256;
  if (points < crowd) {
    CrowdRules few;
    if (guided) few.most_growth = 4;
    return few;
  }
  return {/*pilot_points=*/12, /*pilot_tolerance=*/0.5, /*most_growth=*/2, /*signal_margin=*/3,
          /*least_M1=*/8};
}

}  // namespace mlp::detail
