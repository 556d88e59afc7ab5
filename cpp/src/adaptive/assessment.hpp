// What the samples so far say about each output: its value, its noise and its remaining bias.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "adaptive/aim.hpp"
#include "adaptive/tail.hpp"
#include "blocks/evaluator.hpp"
#include "equation/differences.hpp"
#include "probes/fronts.hpp"

namespace mlp::detail {

// More than 1.96, since a variance is itself an estimate, from as few as 32 scrambles.
inline constexpr double standard_errors_in_bar = 2.05;
// A run stops when that happens to look small, which shows where nothing else widens the bar.
inline constexpr double least_standard_errors = 2.1;
inline constexpr double least_divisor = 1e-300;  // stands in for 0

// For rare samples: see Assessor's operator().
inline constexpr double charged_samples = 3;     // the 95% limit for a count that was 0 so far
inline constexpr double inherited_share = 0.25;  // of the level above's largest: its own may be 0

// All that the rules know of a solve, beside its sums.
struct Outline {
  std::size_t points = 1;
  std::size_t components = 1;
  std::size_t z_rows = 0;  // for each component, if the gradient is wanted
  double horizon = 1;
  std::array<bool, 2> has_tail{};  // by TailKind
  bool partnered = false;
  int min_levels = 4;
  double shift = 0;
  bool guided = false;
  bool flat_guide = false;
  const Moments* veil = nullptr;  // see veil.hpp
  const std::vector<Front>* fronts = nullptr;
  Convergence convergence{};
  std::vector<double> unhedged_spread{};      // see Tuning
  std::size_t grad_rows = 0;                  // likewise for each component
  std::vector<double> grad_atol{};            // see Request
  std::vector<DifferenceStep> differences{};  // by coordinate, if grad comes from them
  bool tilted = false;                        // by a change of drift
  bool curved = false;                        // see Tuning

  // Where in a Moments that entry of grad is, which is by [component][coordinate].
  [[nodiscard]] std::size_t grad_at(std::size_t entry, std::size_t point) const {
    return (((components * (1 + z_rows)) + entry) * points) + point;
  }
};
Outline outline_of(const Request& request, const Tuning& tuning);
Outline outline_of(const Request& request, const State& state);  // which must outlive it

inline bool has_veil(const Request& request, const Tuning& tuning) {
  constexpr double seen_through = 3;  // of a shift times T - t, by the first four levels
  return request.model.f.uses(Argument::u) &&
         (tuning.guidance || tuning.shift * request.horizon > seen_through);
}

struct Veiled {
  double mean;  // its size
  double noise;
};
Veiled veiled(const Moments& veil, std::size_t at);

inline TailKind kind_of(const Term& term) { return term.refinement > 0 ? time_tail : picard_tail; }

struct Assessment {
  double value = 0;
  double standard_error = 0;
  double rounding = 0;
  double unseen = 0;    // see unseen.hpp
  double outburst = 0;  // the largest root mean square of a level, over that of the first few
  std::vector<double> variance;  // of one sample of each series, with the allowance for rare ones
  std::vector<double> order;     // see Yield
  std::array<Tail, 2> tails;     // by TailKind
  bool all_zero = true;          // every sample so far, but for the residue of a rare inner one

  [[nodiscard]] double tail(double Tail::* kind) const { return tails[0].*kind + tails[1].*kind; }
  [[nodiscard]] double noise() const { return standard_errors_in_bar * standard_error; }
  // A bias of unknown size and sign adds to the noise as another noise would. One that the levels
  // show plainly moves all of the noise to one side.
  [[nodiscard]] double error() const {
    const double evident = tail(&Tail::evident);
    const double unknown =
        std::hypot(std::hypot(noise(), unseen), std::max(tail(&Tail::likely) - evident, 0.0));
    const double noise_alone = least_standard_errors * standard_error;
    return std::max({unknown + evident, tail(&Tail::bound), noise_alone}) + rounding;
  }
};

class Assessor {
 public:
  // `unseen` is by [output][point], as far as it goes.
  Assessor(const Outline& outline, const std::vector<Series>& series, std::vector<double> unseen);

  // The deepest level of that kind whose terms all have samples enough to judge.
  [[nodiscard]] int depth(TailKind kind) const { return depths_[kind]; }

  // How often a series counts in the value. A first-order bias is as large as the last halving of
  // the step showed, so that counts twice, and leaves a bias of second order.
  [[nodiscard]] double weight(const Term& term) const;

  // The spread of that output without its control variates, or 0 if it has none.
  [[nodiscard]] double hidden_by_hedge(const Term& term, std::size_t at) const;

  // `at` indexes the Moments. For `margin`, see Tail.
  [[nodiscard]] Assessment operator()(std::size_t at, double margin) const;

 private:
  void find_unhit_points();
  [[nodiscard]] double grad_rounding(std::size_t at, double value) const;
  [[nodiscard]] bool extrapolates() const {
    return outline_.convergence.first_order &&
           depths_[time_tail] >= static_cast<int>(least_increments);
  }

  const std::vector<Series>& series_;
  Outline outline_;
  std::vector<std::size_t> parent_;  // the series one level shallower, or the series itself
  std::array<int, 2> depths_{-1, -1};
  std::vector<double> unseen_;
  std::vector<bool> unhit_;  // by point
};

// The series as they count in the value.
std::vector<Series> weighted(const Outline& outline, std::vector<Series> series);

// Result::error.
std::vector<double> error_bars(const Outline& outline, const std::vector<Series>& series,
                               const std::vector<Tolerance>& tolerances,
                               const std::vector<double>& unseen);

// Result::grad_error.
std::vector<double> grad_error_bars(const Outline& outline, const std::vector<Series>& series,
                                    const std::vector<double>& unseen);

}  // namespace mlp::detail
