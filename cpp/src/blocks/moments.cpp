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

double effective_variance(const Moments& moments, std::size_t at, std::size_t targets) {
  const auto count = static_cast<double>(moments.count);
  const std::size_t scrambles = moments.scramble_means.size() / moments.mean.size();
  if (scrambles == 0) return moments.squares[at] / count;
  const double* means =
      &moments.scramble_means[(at / targets * scrambles * targets) + (at % targets)];
  double squares = 0;
  for (std::size_t i = 0; i < scrambles; ++i)
    squares += (means[i * targets] - moments.mean[at]) * (means[i * targets] - moments.mean[at]);
  return count * (squares / static_cast<double>(scrambles * (scrambles - 1)));
}

Moments pooled(Moments each, std::size_t scrambles, std::size_t targets) {
  const std::vector<double> zeros(each.mean.size() / scrambles);
  Moments all{each.count * scrambles, zeros, zeros, zeros, zeros, each.cost};
  for (std::size_t at = 0; at < zeros.size(); ++at) {
    const std::size_t first = (at / targets * scrambles * targets) + (at % targets);
    const std::size_t end = first + (scrambles * targets);
    double offset = 0;  // from the first, so that equal means give exactly that
    for (std::size_t i = first; i < end; i += targets) offset += each.mean[i] - each.mean[first];
    all.mean[at] = each.mean[first] + (offset / static_cast<double>(scrambles));
    all.low[at] = each.low[first];
    all.high[at] = each.high[first];
    for (std::size_t i = first; i < end; i += targets) {
      const double gap = each.mean[i] - all.mean[at];
      all.squares[at] += each.squares[i] + (gap * gap * static_cast<double>(each.count));
      all.low[at] = std::min(all.low[at], each.low[i]);
      all.high[at] = std::max(all.high[at], each.high[i]);
    }
  }
  all.scramble_means = std::move(each.mean);
  return all;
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
  for (std::size_t i = 0; i < into.scramble_means.size(); ++i)
    into.scramble_means[i] += (more.scramble_means[i] - into.scramble_means[i]) * share;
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
