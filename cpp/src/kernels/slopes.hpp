// The gradient of a statistic of x.
#pragma once

#include "kernels/kernels.hpp"
#include "simd/math.hpp"

namespace mlp::detail::MLP_TARGET {

// Coordinates that tie for the extreme share its slope.
MLP_INLINE void extreme_slopes(std::size_t rows, Matrix x, const Reading& reading, F64 factor,
                               Matrix out) {
  const bool squared = reading.statistic == Statistic::max_square && !reading.logarithmic;
  const double sign = reading.statistic == Statistic::min ? -1 : 1;
  const auto rank = [&](std::size_t row) {
    return squared ? abs(load<F64>(x[row])) : sign * load<F64>(x[row]);
  };
  F64 tops[2]{rank(0), rank(rows - 1)};
  for (std::size_t row = 1; row + 1 < rows; row += 2) {
    tops[0] = max(tops[0], rank(row));
    tops[1] = max(tops[1], rank(row + 1));
  }
  const F64 top = max(tops[0], tops[1]);
  decltype(top == top) ties{};
  for (std::size_t row = 0; row < rows; ++row) ties -= rank(row) == top;
  factor /= bits_as<F64>(ties | bits_as<decltype(ties)>(all(0x1p52))) - 0x1p52;
  if (reading.statistic == Statistic::max_square) factor *= 2.0;
  for (std::size_t row = 0; row < rows; ++row) {
    const F64 slope = squared ? factor * load<F64>(x[row]) : factor;
    store(out[row], rank(row) == top ? slope : F64{});
  }
}

inline void read_slopes(Extent extent, Matrix x, const Reading& reading, const double* factors,
                        Matrix out) {
  const bool logarithmic = reading.logarithmic;
  const auto each_row = [&](auto slope) {
    for (std::size_t row = 0; row < extent.rows; ++row) {
      for (std::size_t lane = 0; lane < extent.lanes; lane += doubles)
        store(out[row] + lane, load<F64>(factors + lane) * slope(row, load<F64>(x[row] + lane)));
    }
  };
  switch (reading.statistic) {
    case Statistic::sum:
      return each_row([&](std::size_t row, F64 at) {
        return reading.weights[row] * (logarithmic ? exp(at) : all(1.0));
      });
    case Statistic::sum_logs:
      return each_row([&](std::size_t row, F64 at) {
        return reading.weights[row] / (logarithmic ? all(1.0) : at);
      });
    case Statistic::sum_squares:
      return each_row(
          [&](std::size_t /*row*/, F64 at) { return 2.0 * (logarithmic ? exp(at + at) : at); });
    default:
      for (std::size_t lane = 0; lane < extent.lanes; lane += doubles) {
        const F64 chain = logarithmic ? load<F64>(reading.out.data + lane) : all(1.0);
        extreme_slopes(extent.rows, x.from_lane(lane), reading, load<F64>(factors + lane) * chain,
                       out.from_lane(lane));
      }
  }
}

}  // namespace mlp::detail::MLP_TARGET
