#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "mlp/blocks.hpp"

namespace mlp {

// One term of the top-level sum. The means add up to the value.
struct Level {
  int level = terminal_level;
  int refinement = 0;
  std::uint64_t samples = 0;       // per point, over all runs
  std::vector<double> mean{};      // [point][component]
  std::vector<double> variance{};  // of one sample
  Cost cost{};
};

struct Result {
  std::size_t points = 0;

  // [point][component]
  std::vector<double> value{};
  std::vector<double> standard_error{};
  std::vector<double> error{};  // 95% half-width with all bias; NaN for a fixed method

  // [point][component][coordinate], if the gradient was asked for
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
};

struct Progress {
  double fraction = 0.0;   // of the work now expected
  double elapsed = 0.0;    // seconds
  double remaining = 0.0;  // seconds; NaN while unknown
  std::vector<double> value{};
  std::vector<double> error{};  // for a fixed method, twice the standard error
};

}  // namespace mlp
