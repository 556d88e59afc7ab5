// Problems and comparisons that several suites share.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <utility>
#include <vector>

#include "check.hpp"
#include "mlp/mlp.hpp"

namespace mlp::test {

inline constexpr double pi = 3.14159265358979323846;

inline Problem allen_cahn(int dim) {
  return {dim, 1.0, BuiltinTerminal{Terminal::inverse_max_square},
          BuiltinNonlinearity{Nonlinearity::allen_cahn}};
}

inline Options fixed(Method method, std::uint64_t runs = 1, bool gradient = false) {
  Options options;
  options.method = std::move(method);
  options.runs = runs;
  options.gradient = gradient;
  options.seed = 1;
  return options;
}

inline Options adaptive(double atol) {
  Options options = fixed(Adaptive{});
  options.atol = atol;
  return options;
}

// A function of x alone whose item i is `item(i, x)`.
template <class Item>
Function itemwise(Item item) {
  return per_batch({Argument::x}, [item](const Batch& batch) {
    for (std::size_t point = 0; point < batch.size; ++point) {
      for (std::size_t i = 0; i < batch.out.items; ++i) {
        batch.out(point, i) = item(i, point_of(batch, point).x);
      }
    }
  });
}

// dX = 1.5 (0.5 - X) dt + 0.4 sqrt(1 + X^2) dW in each coordinate.
inline SDE mean_reverting(int steps = 0) {
  return {itemwise([](std::size_t i, Span x) { return 1.5 * (0.5 - x[i]); }),
          itemwise([](std::size_t i, Span x) { return 0.4 * std::sqrt(1 + (x[i] * x[i])); }), false,
          steps};
}

// Between them, these reach every kernel.
inline std::vector<std::pair<std::string, Problem>> assorted_problems() {
  const Problem hjb{7, 1.0, BuiltinTerminal{Terminal::log_quadratic, {0.5, 0.5}},
                    BuiltinNonlinearity{Nonlinearity::hjb, {0.1}}};
  const Problem basket{3,
                       0.5,
                       BuiltinTerminal{Terminal::call, {90}, Basket::geometric},
                       BuiltinNonlinearity{Nonlinearity::two_rates, {0.04, 0.06}},
                       GeometricBrownian{{0.2}, {0.06}, {1, 0.5, 0.2, 0.5, 1, -0.3, 0.2, -0.3, 1}},
                       {100}};
  Problem box{2, 0.5, BuiltinTerminal{Terminal::gaussian, {1, 4}},
              BuiltinNonlinearity{Nonlinearity::allen_cahn_nonlocal},
              ReflectedBrownian{{1}, {-0.5}, {0.5}}};
  box.partner = Partner{Uniform{{-0.5}, {0.5}}, 2};
  const Problem stepped{2, 1.0, BuiltinTerminal{Terminal::logistic, {0}},
                        BuiltinNonlinearity{Nonlinearity::sine}, mean_reverting(3)};
  Problem system{5, 1.0,
                 std::vector<BuiltinTerminal>{{Terminal::inverse_quadratic, {2, 0.4}},
                                              {Terminal::log_quadratic, {0.5, 0.5}}},
                 BuiltinNonlinearity{Nonlinearity::pde_system}};
  system.components = 2;
  system.u_high = 1.0;
  return {{"allen_cahn", allen_cahn(131)},
          {"hjb", hjb},
          {"basket", basket},
          {"box", box},
          {"stepped", stepped},
          {"system", system}};
}

struct ForcedSimd {
  explicit ForcedSimd(const std::string& name) { setenv("MLP_CPP_SIMD", name.c_str(), 1); }
  ForcedSimd(const ForcedSimd&) = delete;
  ForcedSimd& operator=(const ForcedSimd&) = delete;
  ~ForcedSimd() { unsetenv("MLP_CPP_SIMD"); }
};

inline Result solve_on(const std::string& simd, const Problem& problem, const Options& options) {
  const ForcedSimd forced(simd);
  CHECK(info().simd == simd);
  return solve(problem, options);
}

inline bool identical(const Result& a, const Result& b) {
  return !a.value.empty() && a.value == b.value && a.standard_error == b.standard_error &&
         a.z == b.z && a.grad == b.grad && a.samples == b.samples;
}

// The largest difference, relative to the largest entry of `b`.
inline double distance(const std::vector<double>& a, const std::vector<double>& b) {
  double difference = 0;
  double size = 0;
  for (std::size_t i = 0; i < b.size(); ++i) {
    if (!std::isfinite(a.at(i) - b[i])) return unbounded;
    difference = std::max(difference, std::abs(a[i] - b[i]));
    size = std::max(size, std::abs(b[i]));
  }
  return difference / size;
}

}  // namespace mlp::test
