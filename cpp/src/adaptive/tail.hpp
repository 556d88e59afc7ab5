// How much the levels that were not run could still add.
#pragma once

#include <algorithm>
#include <cmath>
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
  double own_square = 0;  // the mean square with no allowance for what the level above has met
};

enum TailKind : std::uint8_t { picard_tail, time_tail };

inline constexpr std::size_t least_increments = 3;  // to show a rate

// One output's levels, from level 1 on.
struct Sequence {
  TailKind kind = picard_tail;
  std::vector<Increment> increments{};
  double rounding = 0;      // anything below this counts as zero
  bool humped = false;      // the levels were expected to rise before they fall
  double shift_levels = 0;  // the shift times T - t
  bool flat_guide = false;  // which leaves the slopes of f that vary with x
  bool guided = false;      // with all of f's slopes taken out
  bool curved = false;  // f is, in z, so that the bias of noise is as large as a level's samples
  bool rough = false;   // see Convergence

  // The j-th level from the end.
  [[nodiscard]] const Increment& back(std::size_t j) const {
    return increments.rbegin()[static_cast<std::ptrdiff_t>(j)];
  }
  [[nodiscard]] double mean(std::size_t j) const { return std::abs(back(j).mean); }
  [[nodiscard]] double noise(std::size_t j) const { return std::sqrt(back(j).variance_of_mean); }
  [[nodiscard]] double size(std::size_t j) const {
    return std::max(std::sqrt(back(j).mean_square), rounding);
  }
};

struct Rate {
  double ratio = 0;  // of a level's root mean square to the one before it
  double trend = 0;  // the same from level 1 on: less wary, and steadier on a pilot's few levels
  double decay = 1;  // of the last level's root mean square to the largest
  double wary = 0;   // the ratio, or more if the means fall more slowly: for the bound
};

struct Tail {
  Rate rate{};

  // The tail is at most the largest of reach[j] * |mean of the j-th level from the end|.
  std::vector<double> reach{};

  // What a bias of noise could be if it happened to cancel the rest of the last levels.
  double hidden = 0;
  bool newton = false;  // see newton_bound_of

  double bound = 0;    // with each mean a standard error larger
  double likely = 0;   // no more than that: what it seldom exceeds
  double evident = 0;  // the part of that which is hardly in doubt
  double central = 0;  // with the means as measured, and at the trend: for planning
  double signal = 0;   // with each mean `margin` standard errors smaller: what noise cannot explain
};

// These two need least_increments.
Rate rate_of(const Sequence& levels);
Tail bound_of(const Sequence& levels, const Rate& rate, double margin);

// For a guided run's first two.
Tail newton_bound_of(const Sequence& levels, double margin);

// A time tail of a scheme of second order, once its levels show that; until then, the plain one.
Tail at_second_order(const Sequence& levels, const Tail& plain, double margin);

// What is left of a time tail once its last level has been counted twice, as Richardson does.
Tail beyond_richardson(const Sequence& levels, const Tail& plain, double margin);

// Both. The tail is infinite if the levels are too few, and 0 if they have ended.
Tail extrapolate(const Sequence& levels, double margin);

}  // namespace mlp::detail
