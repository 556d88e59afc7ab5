// Statistics of one row of a batch.
#pragma once

#include <cmath>
#include <cstddef>

namespace mlp::detail {

struct Spread {
  double mean = 0;
  double deviation = 0;
};

template <class T>
Spread spread_of(const T* values, std::size_t count) {
  const auto first = static_cast<double>(values[0]);
  double sum = 0;
  double squares = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const double gap = static_cast<double>(values[i]) - first;
    sum += gap;
    squares += gap * gap;
  }
  const double mean = sum / static_cast<double>(count);
  return {first + mean,
          std::sqrt(std::fmax((squares / static_cast<double>(count)) - (mean * mean), 0.0))};
}

// The deviation of the part of `left` that is linear in `right`, with the sign of its slope.
template <class T>
double explained(const double* left, const T* right, std::size_t count) {
  const Spread of_left = spread_of(left, count);
  const Spread of_right = spread_of(right, count);
  double sum = 0;
  for (std::size_t i = 0; i < count; ++i)
    sum += (left[i] - of_left.mean) * static_cast<double>(right[i]);
  const double unit = of_right.deviation * static_cast<double>(count);
  return unit > 0 ? sum / unit : 0;
}

}  // namespace mlp::detail
