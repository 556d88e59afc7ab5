// Every method, as the one table of counts and rules that the recursion reads.
#pragma once

#include <cstdint>
#include <vector>

#include "mlp/blocks.hpp"
#include "mlp/method.hpp"

namespace mlp::detail {

inline constexpr int max_depth = 40;
inline constexpr int max_nodes = 1000;
inline constexpr int max_copies = 1024;

struct Scheme {
  // Entry k - 1 serves k = n - l, and for the terminal samples k = n. Counts are floating point
  // so that the cost of a hopeless method can still be told.
  std::vector<double> terminal_samples;
  std::vector<double> samples;
  std::vector<Quadrature> rules;
  std::vector<int> steps;

  int copies = 0;             // M if the levels are nested
  double shift = 0.0;         // lambda
  std::vector<double> start;  // U_0; empty for 0
  bool mirror = false;
  Emphasis emphasis;

  // See PathKind.
  int merge = 1;
  int split = 1;
  std::vector<double> stops;

  [[nodiscard]] int depth() const { return static_cast<int>(samples.size()); }
};

// `steps` applies where the method gives none.
Scheme fixed_scheme(const Method& method, int steps);

// `coarse` is the same paths with half the steps of `refinement`.
Scheme nested_scheme(const Tuning& tuning, int refinement, bool coarse);

}  // namespace mlp::detail
