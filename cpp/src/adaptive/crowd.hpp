// All points share their samples, so the one that looks worst sets the work for all. Among many,
// one always looks bad by chance. These rules keep the work for each point from growing with their
// number.
#pragma once

#include <cstddef>

namespace mlp::detail {

struct CrowdRules {
  std::size_t pilot_points;
  double
      pilot_tolerance;   // as a share of the real one, to stand for the points that it does not see
  double most_growth;    // of a series in one round
  double signal_margin;  // see Tail
  int least_M1;          // in a pilot: with fewer, an inner estimate is wild at some point or other
};

inline CrowdRules crowd_rules(std::size_t points) {
  constexpr std::size_t crowd = 256;
  return points < crowd ? CrowdRules{3, 1, 64, 1.5, 2} : CrowdRules{12, 0.5, 2, 3, 8};
}

}  // namespace mlp::detail
