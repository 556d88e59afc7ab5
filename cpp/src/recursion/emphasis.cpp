#include "recursion/emphasis.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {

TimeDensity::TimeDensity(const Emphasis& emphasis, double shift)
    : shift_(shift), ends_{0}, weights_(emphasis.weights), masses_{0} {
  for (const double edge : emphasis.edges) {
    masses_.push_back(mass_after(ends_.size() - 1, edge));
    ends_.push_back(edge);
  }
}

// The integral of the discount over that length.
double TimeDensity::discounted(double length) const {
  return shift_ == 0 ? length : -std::expm1(-shift_ * length) / shift_;
}

double TimeDensity::mass_after(std::size_t piece, double remaining) const {
  const double length = remaining - ends_[piece];
  return (weights_[piece] * discounted(length)) + (masses_[piece] * std::exp(-shift_ * length));
}

void TimeDensity::redistribute(const Timing& timing) const {
  constexpr double margin = 0x1p-40;  // keeps a time inside its piece, and so apart from t and T
  for (std::size_t lane = 0; lane < timing.lanes; ++lane) {
    const double horizon = timing.horizon[lane];
    const auto after = std::lower_bound(ends_.begin() + 1, ends_.end(), horizon);
    const auto first = static_cast<std::size_t>(after - ends_.begin()) - 1;
    const double total = mass_after(first, horizon);
    const double later = total * timing.remaining[lane] / horizon;
    const auto discount = [&](double remaining) {
      return std::exp(-shift_ * (horizon - remaining));
    };

    std::size_t piece = 0;
    for (std::size_t most = first; piece < most;) {
      const std::size_t middle = (piece + most + 1) / 2;
      if (masses_[middle] * discount(ends_[middle]) <= later) {
        piece = middle;
      } else {
        most = middle - 1;
      }
    }
    const double start = piece == first ? horizon : ends_[piece + 1];
    const double length = start - ends_[piece];
    const double inside = (mass_after(piece, start) - (later / discount(start))) / weights_[piece];
    const double wait = shift_ == 0 ? inside : -std::log1p(-shift_ * inside) / shift_;
    const double offset = length * std::fmax(margin, std::fmin(wait / length, 1 - margin));
    timing.elapsed[lane] = (horizon - start) + offset;
    timing.remaining[lane] = start - offset;
    timing.weight[lane] *= total / horizon / weights_[piece];
  }
}

}  // namespace mlp::detail
