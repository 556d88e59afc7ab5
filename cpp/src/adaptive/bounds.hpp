// What the samples so far say of the two bounds on early exercise. The run's levels give the value
// of its guide's stopping rule, which is the lower one, and the dual's gap leads to the upper one:
// see recursion/dual.cpp.
#pragma once

#include <vector>

#include "blocks/moments.hpp"
#include "blocks/request.hpp"
#include "mlp/result.hpp"

namespace mlp::detail {

// At one point.
struct Bounds {
  double lower = 0;
  double gap = unbounded;

  // Of the gap's samples.
  double count = 0;
  double variance = 0;
  double rare = 0;    // the squares of a few large ones that may have been missed
  double unseen = 0;  // see unseen.hpp

  [[nodiscard]] double middle() const { return lower + (gap / 2); }
  [[nodiscard]] double noise() const;

  // That bring the noise down to this.
  [[nodiscard]] double samples_for(double aim) const;
};

inline double variance_of(const Series& series, std::size_t at) {
  return effective_variance(series.moments, at, series.term.targets);
}

// By point, as `unseen` is unless it is empty.
std::vector<Bounds> bounds_of(const Request& request, const State& state,
                              const std::vector<double>& unseen);

// Takes a result for the lower bound to the middle of the bracket.
void centre(const std::vector<Bounds>& bounds, Result& result);

}  // namespace mlp::detail
