// A coefficient that changes with time.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "mlp/fields.hpp"

namespace mlp {

// Piecewise constant: row i of `values` holds up to times[i], and the last row holds on. A row has
// one entry, or one for each coordinate. Times are on the clock that a problem's functions see.
struct Curve {
  std::vector<double> times{};
  std::vector<double> values{};

  // The forward rates, or forward volatilities, that reproduce quotes for these maturities.
  static Curve from_discount_factors(const std::vector<double>& times,
                                     const std::vector<double>& factors);
  static Curve from_implied_volatilities(const std::vector<double>& times,
                                         const std::vector<double>& volatilities);

  // The row that holds at t.
  [[nodiscard]] std::vector<double> operator()(double t) const;
};
MLP_FIELDS(Curve, times, values);

// Throws InvalidArgument, as solve would.
void validate(const Curve& curve);

// One number for all coordinates, or one for each; or else a Curve.
struct PerCoordinate : std::vector<double> {
  using std::vector<double>::vector;
  PerCoordinate() = default;
  PerCoordinate(std::vector<double> values) : std::vector<double>(std::move(values)) {}
  PerCoordinate(Curve given) : curve(std::move(given)) {}

  std::optional<Curve> curve{};
};

}  // namespace mlp
