// The shift and the density of f's random times, where f has short events. Both are then constant
// on each piece of time, and the density is in proportion to the emphasis times the discount.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"
#include "mlp/blocks.hpp"

namespace mlp::detail {

// Times are given as T - t.
class PiecewiseDiscount {
 public:
  PiecewiseDiscount(const Emphasis& emphasis, double shift);

  [[nodiscard]] double shift(double remaining) const { return pieces_[piece_at(remaining)].shift; }
  [[nodiscard]] double to_T(double remaining) const;

  // Maps times that were drawn with no shift through the inverse distribution function.
  void redistribute(const Timing& timing) const;

 private:
  struct Piece {
    double end;
    double weight;
    double shift;
    double exponent;  // the integral of the shift from its end to T
    double mass;      // that of the weight, discounted to its end

    [[nodiscard]] double exponent_at(double remaining) const;
    [[nodiscard]] double mass_at(double remaining) const;
  };

  [[nodiscard]] std::size_t piece_at(double remaining) const;

  std::vector<Piece> pieces_;  // from T backward
};

}  // namespace mlp::detail
