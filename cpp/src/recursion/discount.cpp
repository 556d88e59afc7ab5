#include "recursion/discount.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {

double PiecewiseDiscount::Piece::exponent_at(double remaining) const {
  return exponent + (shift * (remaining - end));
}

double PiecewiseDiscount::Piece::mass_at(double remaining) const {
  const double length = remaining - end;
  const double fall = std::expm1(-shift * length);
  return (weight * (shift == 0 ? length : -fall / shift)) + (mass * (1 + fall));
}

PiecewiseDiscount::PiecewiseDiscount(const Emphasis& emphasis, double shift) {
  for (std::size_t i = 0; i < emphasis.weights.size(); ++i) {
    Piece piece{0, emphasis.weights[i], shift + emphasis.shifts[i], 0, 0};
    if (i > 0) {
      piece.end = emphasis.edges[i - 1];
      piece.exponent = pieces_.back().exponent_at(piece.end);
      piece.mass = pieces_.back().mass_at(piece.end);
    }
    pieces_.push_back(piece);
  }
}

std::size_t PiecewiseDiscount::piece_at(double remaining) const {
  const auto later = [&](const Piece& piece) { return piece.end < remaining; };
  const auto earlier = std::partition_point(pieces_.begin() + 1, pieces_.end(), later);
  return static_cast<std::size_t>(earlier - pieces_.begin()) - 1;
}

double PiecewiseDiscount::to_T(double remaining) const {
  return std::exp(-pieces_[piece_at(remaining)].exponent_at(remaining));
}

void PiecewiseDiscount::redistribute(const Timing& timing) const {
  constexpr double margin = 0x1p-40;  // keeps a time inside its piece, and so apart from t and T
  for (std::size_t lane = 0; lane < timing.lanes; ++lane) {
    const double horizon = timing.horizon[lane];
    const Piece* first = &pieces_[piece_at(horizon)];
    const double exponent = first->exponent_at(horizon);
    const double total = first->mass_at(horizon);
    const double later = total * timing.remaining[lane] / horizon;
    const auto discount = [&](const Piece& to) { return std::exp(to.exponent - exponent); };
    const Piece* piece = std::partition_point(pieces_.data() + 1, first + 1,
                                              [&](const Piece& each) {
                                                return each.mass * discount(each) <= later;
                                              }) -
                         1;

    const double start = piece == first ? horizon : piece[1].end;
    const double inside =
        (piece == first ? total - later : piece[1].mass - (later / discount(piece[1]))) /
        piece->weight;
    const double wait =
        piece->shift == 0 ? inside : -std::log1p(-piece->shift * inside) / piece->shift;
    const double length = start - piece->end;
    const double offset = length * std::fmax(margin, std::fmin(wait / length, 1 - margin));
    timing.elapsed[lane] = (horizon - start) + offset;
    timing.remaining[lane] = start - offset;
    timing.weight[lane] *= total / horizon / piece->weight;
  }
}

}  // namespace mlp::detail
