// The functions that run inside the SIMD kernels. Each member lists its parameters in order.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "mlp/curve.hpp"

namespace mlp {

// The number b(x) that a payoff is written on. `weights` replace the 1/d of the two means.
enum class Basket : std::uint8_t { min, max, mean, geometric };

enum class Terminal : std::uint8_t {
  constant,            // (value)
  inverse_max_square,  // ():                       1 / (1 + max x_i^2)
  quadratic,           // (a, b):                   a + b |x|^2
  inverse_quadratic,   // (a, b):                   1 / (a + b |x|^2)
  log_quadratic,       // (a, b):                   log(a + b |x|^2)
  gaussian,            // (scale, rate):            scale exp(-rate |x|^2)
  logistic,            // (shift):                  1 / (1 + exp(-shift - sum x_i))
  basket,              // ():                       b
  call,                // (strike):                 (b - strike)^+
  put,                 // (strike):                 (strike - b)^+
  spread,              // (low, high, ratio, shift): (b - low)^+ - ratio (b - high)^+ + shift
};

struct BuiltinTerminal {
  Terminal kind = Terminal::constant;
  std::vector<double> parameters{};
  Basket basket = Basket::mean;
  std::vector<double> weights{};
};

// All but pde_system act on each component of a system separately.
enum class Nonlinearity : std::uint8_t {
  allen_cahn,           // ():                 u - u^3
  polynomial,           // (c_0, c_1, ...):    sum c_j u^j
  discount,             // (rate):             -rate u
  sine,                 // ():                 sin u
  saturating,           // (a, b, c):          (a + b u + c u^2) / (1 + u^2)
  default_risk,         // (recovery, rate, high_intensity, low_intensity, v_high, v_low)
  cva,                  // (intensity):        intensity (u^+ - u)
  two_rates,            // (lend, borrow):     Bergman's driver, for GeometricBrownian or Heston
  convection,           // (a, b):             (a + b u) sum z_i
  hjb,                  // (coefficient):      -coefficient |z|^2
  pde_system,           // ():                 (u_2 / (1 + u_2^2), 2 u_1 / 3)
  allen_cahn_nonlocal,  // ():                 (u - u^3) - (u2 - u2^3)
  replicator_mutator,   // (volume):           u (m(x) - volume u2 m(x2)), m = -|x|^2 / 2
};

struct BuiltinNonlinearity {
  Nonlinearity kind = Nonlinearity::allen_cahn;
  std::vector<double> parameters{};
  std::optional<Curve> rate{};  // for `discount`, in place of its parameter
};

}  // namespace mlp
