#include "diffusions/price_tail.hpp"

#include <cmath>

namespace mlp::detail {

// It is level + slope v. Backwards through each piece, the slope's Riccati equation is linear in
// y = exp(-integral of (xi^2 slope + pull) / 2): y'' = curvature y. It explodes where y is 0.
double price_cumulant(const Variances& variances, std::size_t i, double power, double v,
                      double remaining, double length) {
  constexpr double least_xi = 1e-4;  // the formula cancels below it
  const RootParameters& given = variances.parameters();
  const Piecewise& grid = variances.grid();
  double level = 0;
  double slope = 0;
  for (std::size_t piece = grid.pieces(); piece-- > 0;) {
    const double dt = grid.within(piece, remaining, length).dt;
    if (!(dt > 0)) continue;
    const double kappa = given.kappa.on(grid, piece, i);
    const double xi = std::max(given.xi.on(grid, piece, i), least_xi / std::sqrt(length));
    const double pull = (power * given.rho.on(grid, piece, i) * xi) - kappa;
    const double curvature = ((pull * pull) - (xi * xi * power * (power - 1))) / 4;
    const double rise = -((xi * xi * slope) + pull) / 2;  // y' where y is 1
    const double rate = std::max(std::sqrt(std::abs(curvature)), 1e-8 / dt);

    const bool swings = curvature < 0;
    if (swings && rate * dt >= std::atan2(rate, -rise)) return unbounded;
    const double unit = swings ? 0 : rate * dt;  // y and y' are in units of its exponential
    const double even = swings ? std::cos(rate * dt) : (1 + std::exp(-2 * unit)) / 2;
    const double odd = (swings ? std::sin(rate * dt) : -std::expm1(-2 * unit) / 2) / rate;
    const double y = even + (rise * odd);
    if (!(y > 0)) return unbounded;
    level -= 2 * kappa * given.theta.on(grid, piece, i) / (xi * xi) *
             (std::log(y) + unit + (pull * dt / 2));
    slope = -((2 * ((curvature * odd) + (rise * even)) / y) + pull) / (xi * xi);
  }
  return level + (slope * v);
}

// By the saddle point's approximation, or by Chernoff's bound where the moments end too abruptly.
double price_quantile(const Variances& variances, std::size_t i, double deviations, double v,
                      double remaining, double length) {
  constexpr int halvings = 16;
  constexpr double nudge = 1e-4;
  const double surprise = deviations * deviations / 2;
  double nearest = 500;  // beyond which a price leaves the range of a double
  double low = 1e-2;
  double high = 1e4;
  for (int done = 0; done < halvings; ++done) {
    const double size = std::sqrt(low * high);
    const auto cumulant = [&](double factor) {
      return price_cumulant(variances, i, std::copysign(size * factor, deviations), v, remaining,
                            length);
    };
    const double above = cumulant(1 + nudge);
    if (!(above < unbounded)) {
      high = size;
      continue;
    }
    const double here = cumulant(1);
    const double below = cumulant(1 - nudge);
    const double moment = (above - below) / (2 * nudge);  // the power times the tilted mean
    const double width = (above - (2 * here) + below) / (nudge * nudge);
    const bool beyond = moment - here + (std::log(width / (2 * surprise)) / 2) >= surprise;
    (beyond ? high : low) = size;
    nearest =
        std::min(nearest, (beyond ? std::min(moment, here + surprise) : here + surprise) / size);
  }
  return deviations > 0 ? nearest : -nearest;
}

}  // namespace mlp::detail
