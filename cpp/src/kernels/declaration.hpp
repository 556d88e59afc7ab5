// What a built-in says of itself. Its checks, its operands and its Python member follow from this.
#pragma once

#include <cstddef>
#include <cstdint>

#include "mlp/builtins.hpp"
#include "support/rows.hpp"

namespace mlp::detail {

// What a formula may take: a number for each point. g takes the basket, or one reduction of x.
enum class Operand : std::uint8_t {
  none,
  basket,
  x_max,
  x_max_square,
  x_sum,
  x_squares,
  x2_squares,
  u,
  u2,
  other_u,  // the other component of a system of two
  z_sum,
  z_squares,
  holdings,       // the money in GeometricBrownian assets, the sum of x_i du/dx_i
  excess_return,  // its drift beyond the rate that is the first parameter
};
inline constexpr std::size_t max_operands = 4;

struct Parameter {
  const char* name = nullptr;
  double preset = __builtin_nan("");  // NaN: the user must give it
  bool is_list = false;               // of any length, and then the only parameter
};
inline constexpr std::size_t max_parameters = 6;

MLP_INLINE constexpr Parameter list_of(const char* name) {
  return {name, __builtin_nan(""), /*is_list=*/true};
}

struct Kind {
  MLP_INLINE Kind() = default;
  MLP_INLINE Kind(Terminal kind) : is_terminal(true), index(static_cast<int>(kind)) {}
  MLP_INLINE Kind(Nonlinearity kind) : index(static_cast<int>(kind)) {}

  bool is_terminal = false;
  int index = 0;
};

struct Declaration {
  Kind kind;
  const char* name = nullptr;
  const char* formula = nullptr;
  Operand operands[max_operands];
  Parameter parameters[max_parameters];
};

// A built-in on one component, with a row for each of its operands.
struct Formula {
  std::size_t builtin;  // its position in kernels/formulas.hpp
  const double* parameters;
  std::size_t parameter_count;
  std::size_t component;
  std::size_t lanes;
  const double* const* operands;
  double* out;
  bool slope = false;  // in its operand, in place of its value: for a g
};

}  // namespace mlp::detail
