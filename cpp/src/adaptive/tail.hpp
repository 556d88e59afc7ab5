// How much the levels that were not run could still add.
#pragma once

#include <cstdint>
#include <vector>

namespace mlp::detail {

// One level's contribution to one output.
struct Increment {
  double mean = 0;
  double variance_of_mean = 0;
  double mean_square = 0;  // of one sample
  double bulk = 0;     // the mean square over the largest sample: small if large samples are rare
  double trimmed = 0;  // the same without the largest sample
};

struct Tail {
  double ratio = 0;  // of a level's root mean square to the one before it
  double trend = 0;  // the same from level 1 on: less wary, and steadier on a pilot's few levels
  double decay = 1;  // of the last level's root mean square to the largest

  // The tail is at most the largest of reach[j] * |mean of the j-th level from the end|.
  std::vector<double> reach;

  // What a bias of noise could be if it happened to cancel the last levels' other parts.
  double hidden = 0;

  double bound = 0;    // with each mean a standard error larger
  double central = 0;  // with the means as measured, and at the trend: for planning
  double signal = 0;   // with each mean `margin` standard errors smaller: what noise cannot explain
};

enum TailKind : std::uint8_t { picard_tail, time_tail };

// `increments` are the levels from 1 on. Anything below `rounding` counts as zero. `humped` says
// that the levels were expected to rise before they fall.
Tail extrapolate(TailKind kind, const std::vector<Increment>& increments, double rounding,
                 double margin, bool humped);

// Under a shift far beyond f's slopes, each level adds the same small amount, for about
// `shift_levels` = shift (T - t) levels. Raises the tail to that if the last levels look so.
void allow_for_shift(Tail& tail, const std::vector<Increment>& increments, double shift_levels,
                     double rounding);

}  // namespace mlp::detail
