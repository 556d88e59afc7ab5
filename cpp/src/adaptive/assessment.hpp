// What the samples so far say about each output: its value, its noise and its remaining bias.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "adaptive/tail.hpp"
#include "blocks/request.hpp"
#include "recursion/scheme.hpp"

namespace mlp::detail {

// More than 1.96, since a run tends to stop when its variance happens to look small.
inline constexpr double standard_errors_in_bar = 2.2;
inline constexpr double relative_rounding = 1e-13;

// The terms of depth q are Picard's level q and, for a time-stepped diffusion, the r-th halving of
// the step on level q - r. The terminal term counts as level 0.
inline int depth_of(const Term& term) { return std::max(term.level, 0) + term.refinement; }

inline TailKind kind_of(const Term& term) { return term.refinement > 0 ? time_tail : picard_tail; }

struct Assessment {
  double value = 0;
  double standard_error = 0;
  double rounding = 0;
  double unseen = 0;    // see unseen.hpp
  double outburst = 0;  // the largest root mean square of a level, over that of the first few
  std::vector<double> variance;  // of one sample of each series, with the allowance for rare ones
  std::array<Tail, 2> tails;     // by TailKind
  bool all_zero = true;          // every sample so far, but for the residue of a rare inner one

  [[nodiscard]] double tail(double Tail::* kind) const { return tails[0].*kind + tails[1].*kind; }
  [[nodiscard]] double noise() const { return standard_errors_in_bar * standard_error; }
  [[nodiscard]] double error() const {
    return std::hypot(noise(), unseen) + tail(&Tail::bound) + rounding;
  }
};

class Assessor {
 public:
  // `unseen` is by [component][point], or empty.
  Assessor(const Model& model, const std::vector<Series>& series, const Tuning& tuning,
           double horizon, std::vector<double> unseen);

  // The deepest level of that kind whose terms all have samples enough to judge.
  [[nodiscard]] int depth(TailKind kind) const { return depths_[kind]; }

  // `at` indexes the Moments. For `margin`, see Tail.
  [[nodiscard]] Assessment operator()(std::size_t at, double margin = 1.5) const;

 private:
  void find_unhit_points(const Model& model);

  const std::vector<Series>& series_;
  std::array<bool, 2> has_tail_;
  std::vector<std::size_t> parent_;  // the series one level shallower, or the series itself
  std::array<int, 2> depths_{-1, -1};
  int min_levels_;
  double shift_levels_;  // the shift times T - t
  std::vector<double> unseen_;
  std::vector<bool> unhit_;  // by point
};

// The largest distance of a sample from the mean.
double peak(const Moments& moments, std::size_t at);

// Whether the variance rests on a handful of samples.
bool sparse(const Moments& moments, std::size_t at);

// Result::error.
std::vector<double> error_bars(const Model& model, const Request& request, const State& state,
                               const std::vector<double>& unseen);

}  // namespace mlp::detail
