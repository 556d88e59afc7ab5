// From samples to Moments, and from many Moments to one.
#pragma once

#include "mlp/blocks.hpp"
#include "tiles/tile.hpp"

namespace mlp::detail {

inline constexpr double relative_rounding = 1e-13;  // of a sum of many samples

bool all_finite(const std::vector<double>& values);

// The largest distance of a sample from the mean.
double peak(const Moments& moments, std::size_t at);

// Whether the variance rests on a handful of samples.
bool sparse(const Moments& moments, std::size_t at);

// Of one sample, as the mean of many shows it: the count times the variance of their mean.
double effective_variance(const Moments& moments, std::size_t at, std::size_t targets);

// From the moments of [output][scramble][target] to those of [output][target].
Moments pooled(Moments each, std::size_t scrambles, std::size_t targets);

// Chan's update. The order of merging affects the last bits, so callers fix it.
void merge(Moments& into, const Moments& more);

// Gathers tiles whose lanes are [sample][target].
class Accumulator {
 public:
  // Each tile but the last must hold a multiple of `interleave` samples. That many sums run side
  // by side for each target, which fills the vectors and leaves the order free of the tile's width.
  Accumulator(Arena& arena, const Kernels& kernels, Extent outputs, std::size_t interleave);

  void add(Matrix values, std::size_t samples);

  // Writes these targets, from `first_target` on, into moments of `targets` targets in all.
  void finish(Moments& moments, std::size_t first_target, std::size_t targets) const;

 private:
  const Kernels& kernels_;
  Extent outputs_;
  std::size_t interleave_;
  std::uint64_t count_ = 0;
  Matrix centre_;  // the first sample, so that a large mean costs no precision
  Matrix sum_;
  Matrix squares_;
  Matrix low_;
  Matrix high_;
};

}  // namespace mlp::detail
