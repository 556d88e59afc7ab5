#include "blocks/moments.hpp"

#include <algorithm>
#include <cmath>

#include "mlp/errors.hpp"

namespace mlp::detail {

bool all_finite(const std::vector<double>& values) {
  return std::all_of(values.begin(), values.end(), [](double each) { return std::isfinite(each); });
}

double peak(const Moments& moments, std::size_t at) {
  return std::max({moments.high[at] - moments.mean[at], moments.mean[at] - moments.low[at], 0.0});
}

bool sparse(const Moments& moments, std::size_t at) {
  constexpr double handful = 8;
  return moments.squares[at] < handful * peak(moments, at) * peak(moments, at);
}

void merge(Moments& into, const Moments& more) {
  if (into.count == 0) {
    into = more;
    return;
  }
  const auto count = static_cast<double>(into.count);
  const double share = static_cast<double>(more.count) / (count + static_cast<double>(more.count));
  for (std::size_t i = 0; i < into.mean.size(); ++i) {
    const double gap = more.mean[i] - into.mean[i];
    into.mean[i] += gap * share;
    into.squares[i] += more.squares[i] + (gap * gap * count * share);
    into.low[i] = std::min(into.low[i], more.low[i]);
    into.high[i] = std::max(into.high[i], more.high[i]);
  }
  into.count += more.count;
  into.cost += more.cost;
}

Accumulator::Accumulator(Arena& arena, const Kernels& kernels, Extent outputs,
                         std::size_t interleave)
    : kernels_(kernels), outputs_(outputs), interleave_(interleave) {
  const Extent extent{outputs.rows, outputs.lanes * interleave};
  for (Matrix* matrix : {&centre_, &sum_, &squares_, &low_, &high_}) *matrix = arena.rows(extent);
  fill(extent, sum_, 0.0);
  fill(extent, squares_, 0.0);
}

void Accumulator::add(Matrix values, std::size_t samples) {
  if (count_ == 0) {
    for (const Matrix matrix : {centre_, low_, high_})
      repeat(outputs_, interleave_, values, matrix);
  }
  for (std::size_t row = 0; row < outputs_.rows; ++row) {
    kernels_.tally({outputs_.lanes * interleave_, centre_[row], sum_[row], squares_[row], low_[row],
                    high_[row]},
                   values[row], samples * outputs_.lanes);
  }
  count_ += samples;
}

void Accumulator::finish(Moments& moments, std::size_t first_target, std::size_t targets) const {
  for (std::size_t row = 0; row < outputs_.rows; ++row) {
    for (std::size_t target = 0; target < outputs_.lanes; ++target) {
      const std::size_t at = (row * targets) + first_target + target;
      double sum = 0;
      double squares = 0;
      moments.low[at] = moments.high[at] = centre_[row][target];
      for (std::size_t j = target; j < outputs_.lanes * interleave_; j += outputs_.lanes) {
        sum += sum_[row][j];
        squares += squares_[row][j];
        moments.low[at] = std::min(moments.low[at], low_[row][j]);
        moments.high[at] = std::max(moments.high[at], high_[row][j]);
      }
      constexpr double largest_squares = 1e290;  // leaves room to merge
      if (!(squares < largest_squares &&
            std::abs(centre_[row][target]) < std::sqrt(largest_squares))) {
        throw Overflow(
            "the estimate overflowed. If the solution is really this large, rescale the problem; "
            "otherwise confine the arguments of f with u_bounds or z_bound");
      }
      const double offset = sum / static_cast<double>(count_);
      moments.mean[at] = centre_[row][target] + offset;
      moments.squares[at] = std::max(0.0, squares - (sum * offset));
    }
  }
}

}  // namespace mlp::detail
