// Drawing f's random times more often where it has short events.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"
#include "mlp/blocks.hpp"

namespace mlp::detail {

// The density in proportion to the emphasis times exp(-shift (s - t)), on any interval [t, T].
class TimeDensity {
 public:
  TimeDensity(const Emphasis& emphasis, double shift);

  // Maps times that were drawn with no shift through the inverse distribution function.
  void redistribute(const Timing& timing) const;

 private:
  [[nodiscard]] double discounted(double length) const;
  [[nodiscard]] double mass_after(std::size_t piece, double remaining) const;

  double shift_;
  std::vector<double> ends_;  // of each piece, as T - t, from 0 up
  std::vector<double> weights_;
  std::vector<double> masses_;  // from each end to T, discounted to that end
};

}  // namespace mlp::detail
