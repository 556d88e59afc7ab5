// Paths of the forward process, and a guide along them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "mlp/guide.hpp"

namespace mlp {

struct SimulateOptions {
  std::vector<double> times{};  // in order, from t to T
  std::uint64_t n = 1;
  std::vector<double> x{};  // as in Options: one point, or one for each path
  double t = 0.0;           // when the paths start
  std::optional<Guide> guide{};
  bool controlled = false;     // add the drift sigma df/dz, taken at the guide
  std::optional<int> steps{};  // from t to T, for an SDE or a controlled path
  std::optional<std::uint64_t> seed{};
  Host host{};
  std::vector<double> m{};  // as in Options
};

// All but t are by [path][time], and then as in GuideOutputs.
struct Paths {
  std::vector<double> t{};
  std::vector<double> x{};
  std::vector<double> u{};  // these three need a guide
  std::vector<double> z{};
  std::vector<double> distance{};
  std::vector<double> control{};  // df/dz, if they are controlled
  std::uint64_t seed = 0;
  std::string doubt{};  // if the default steps are too few

  // With events, all is as it stands after those of its time. A path that has ended stays where it
  // is, and its u is 0. The guide decides on exercise, and without one there is none before T.
  std::vector<double> m{};
  std::vector<double> alive{};  // 1 or 0
  std::vector<double> cash{};   // paid since the time before, undiscounted; g is no part of it
  std::vector<double> exercise_time{};  // by path, and infinite for none
};

// Throws InvalidArgument before it starts if the paths would not fit in memory.
Paths simulate(const Problem& problem, const SimulateOptions& options);

}  // namespace mlp
