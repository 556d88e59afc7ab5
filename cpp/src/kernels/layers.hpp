// The shape of a guide's network, and the rows that one pass through it fills.
//
// y is x, centred and scaled at its time. A few features are sums of functions of each y_i, and of
// squares of projections of y. They go into the first hidden layer, with smooth maxima and minima
// of x (the pools), three functions of time, and 1. That layer has SiLU units, and linear ones that
// are gated by a function of time. The second has SiLU units. Both feed the outputs.
#pragma once

#include <cstddef>

#include "support/rows.hpp"

namespace mlp::detail {

inline constexpr std::size_t plain_powers = 2;  // y and its square
inline constexpr std::size_t all_powers =
    6;  // with two bounded functions, a cube and a fourth power
inline constexpr std::size_t sharpnesses = 3;  // of the smooth maxima, and again of the minima
inline constexpr std::size_t plain_gates = 4;  // the functions of time, and 1
inline constexpr std::size_t date_gates = 2;   // the time to the next date, and from there to T

inline constexpr float widest_input = 8;  // in spreads; the network knows nothing beyond

// A dense matrix among the weights.
struct Layer {
  std::size_t offset;
  std::size_t rows;
  std::size_t columns;

  [[nodiscard]] MLP_INLINE std::size_t end() const { return offset + (rows * columns); }
};

struct Shape {
  std::size_t dim;
  std::size_t powers;
  std::size_t squares;
  std::size_t features;
  std::size_t width;
  std::size_t outputs;
  std::size_t memory = 0;  // the last of `dim`, which the pools leave out
  std::size_t gates = plain_gates;

  [[nodiscard]] MLP_INLINE std::size_t coordinates() const { return dim - memory; }
  [[nodiscard]] MLP_INLINE std::size_t pools() const {
    return coordinates() > 1 ? 2 * sharpnesses : 0;
  }

  // Rows of the inputs.
  [[nodiscard]] MLP_INLINE std::size_t first_square() const { return powers * dim; }
  [[nodiscard]] MLP_INLINE std::size_t first_feature() const { return first_square() + squares; }
  [[nodiscard]] MLP_INLINE std::size_t first_pool() const { return first_feature() + features; }
  [[nodiscard]] MLP_INLINE std::size_t first_gate() const { return first_pool() + pools(); }
  [[nodiscard]] MLP_INLINE std::size_t inputs() const { return first_gate() + gates; }

  // Hidden rows are the first layer's, then 1, then the second layer's.
  [[nodiscard]] MLP_INLINE std::size_t first_units() const { return width + gates; }
  [[nodiscard]] MLP_INLINE std::size_t hidden() const { return first_units() + 1 + width; }

  // At each time: x's centres, the pools' centres, 1 over the pools' spreads, and 1 over x's.
  [[nodiscard]] MLP_INLINE std::size_t centres() const { return dim + (2 * pools()) + 1; }

  [[nodiscard]] MLP_INLINE Layer projection() const { return {0, squares, dim}; }
  [[nodiscard]] MLP_INLINE Layer summing() const {
    return {projection().end(), features, first_feature()};
  }
  [[nodiscard]] MLP_INLINE Layer first() const {
    return {summing().end(), first_units(), inputs() - first_feature()};
  }
  [[nodiscard]] MLP_INLINE Layer second() const {
    return {first().end(), width, first_units() + 1};
  }
  [[nodiscard]] MLP_INLINE Layer last() const { return {second().end(), outputs, hidden()}; }
};

// The lanes must fill whole packs. Each stage needs those before it.
struct NetworkPass {
  Shape shape;
  bool pooled;  // else the pools are 0
  std::size_t lanes;
  const float* weights;
  const float* table;        // of centres, by time
  const float* pool_factor;  // these two take each coordinate to the units that all share
  const float* pool_offset;

  // Given.
  Rows<float> x;      // less the origin, and in units
  float* knot;        // the index into the table, with its fraction
  float* time;        // T - t, over the table's span
  Rows<float> dates;  // if it has their gates: the two times, each between 0 and 1

  // network_inputs
  Rows<float> centres;
  Rows<float> soft;       // exp(x - max x), and then the same for -x
  Rows<float> pool_sums;  // of their powers
  Rows<float> inputs;

  // network_forward
  Rows<float> projections;
  Rows<float> hidden;
  Rows<float> slopes;  // of each hidden unit
  Rows<float> out;

  // network_backward: the derivatives of the sum of push * out, in what goes into each unit.
  Rows<float> push;
  Rows<float> by_hidden;
  Rows<float> by_input;  // also scratch
  Rows<float> by_projection;

  // network_gradient: and in x.
  Rows<float> by_x;
};

}  // namespace mlp::detail
