#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "mlp/blocks.hpp"

namespace mlp {

// One term of the top-level sum. The means add up to the value.
struct Level {
  int level = terminal_level;
  int refinement = 0;
  std::uint64_t samples = 0;   // per point, over all runs
  std::vector<double> mean{};  // [point][component]
  std::vector<double>
      variance{};  // of one sample; with Sobol points, `samples` times that of their mean
  Cost cost{};
};

// Why a solve ended. The first three are the successes, and Result::message says more.
enum class Status : std::uint8_t {
  converged,       // Adaptive met the tolerance
  completed,       // a fixed method took all of its samples
  exact,           // t = T
  unfinished,      // the estimate so far, from Solver::partial
  max_time,        // stopped by the clock
  cancelled,       // stopped by Options::progress or Options::cancelled
  diverged,        // the levels grew
  max_levels,      // more levels are needed than Adaptive may take
  out_of_reach,    // the tolerance would take too long
  below_rounding,  // the tolerance is below the value's rounding error
  rare_events,     // the value depends on what the samples have not hit
  all_zero,        // every sample was 0, so a relative tolerance has no meaning
  missed_event,    // a fixed method stepped over a short event in time
  wide_bracket,    // the bounds on the value of early exercise stay too far apart
};
inline constexpr std::array status_names{
    "converged",   "completed", "exact",        "unfinished",   "max_time",
    "cancelled",   "diverged",  "max_levels",   "out_of_reach", "below_rounding",
    "rare_events", "all_zero",  "missed_event", "wide_bracket"};
inline const char* status_name(Status status) {
  return status_names.at(static_cast<std::size_t>(status));
}

struct Result {
  std::size_t points = 0;

  // [point][component]
  std::vector<double> value{};
  std::vector<double> standard_error{};
  std::vector<double> error{};  // 95% half-width with all bias; NaN for a fixed method

  // [point][component][noise or coordinate], if the gradient was asked for. With fewer noises than
  // coordinates, there is no grad.
  std::vector<double> z{};
  std::vector<double> z_standard_error{};
  std::vector<double> grad{};
  std::vector<double> grad_standard_error{};

  std::vector<double> samples{};  // [run][point][component], for a fixed method
  std::vector<Level> levels{};

  bool success = false;
  std::string message{};
  Cost cost{};
  std::uint64_t seed = 0;
  double elapsed = 0.0;  // seconds
  State state{};         // for Options::resume
  Status status = Status::unfinished;

  std::optional<Guide> guide{};       // the one that was followed
  std::vector<double> guide_error{};  // the given guide's u, or else that one's, less the value

  // With early exercise, by point: estimates of the two bounds, halfway between which the value
  // lies.
  std::vector<double> lower{};
  std::vector<double> upper{};

  std::vector<double> grad_error{};  // for each entry of grad, what `error` is for the value
};

struct Progress {
  double fraction = 0.0;   // of the work now expected
  double elapsed = 0.0;    // seconds
  double remaining = 0.0;  // seconds; NaN while unknown
  std::vector<double> value{};
  std::vector<double> error{};  // for a fixed method, twice the standard error
  bool training = false;        // a guide; the time that remains is then unknown
};

}  // namespace mlp
