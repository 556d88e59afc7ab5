#include "equation/differences.hpp"

#include <cmath>
#include <utility>

#include "diffusions/volatility.hpp"

namespace mlp::detail {
namespace {

// The scale of a coordinate without noise can only be guessed, and too short a step is the safer.
double guessed_movement(const Sampler& sampler, double at) {
  constexpr double of_size = 0.1;
  double least = unbounded;
  for (std::size_t i = 0; sampler.volatility() != nullptr && i < sampler.setting().dim; ++i) {
    if (const double other = known_movement(sampler, i); other > 0) least = std::min(least, other);
  }
  if (sampler.logarithmic()) return std::min(least, of_size);
  if (at != 0) return std::min(least, of_size * std::abs(at));
  return least < unbounded ? least : of_size;
}

}  // namespace

double known_movement(const Sampler& sampler, std::size_t coordinate) {
  const Volatility* volatility = sampler.volatility();
  if (volatility == nullptr) return 0;
  return volatility->scale()[coordinate] * std::sqrt(sampler.setting().clock.T);
}

// Rounding and curvature each cost a slope about 1e-10 of its size, unless x dwarfs its movement.
DifferenceStep difference_step(const Sampler& sampler, std::size_t coordinate, double at) {
  constexpr double of_movement = 1e-5;
  constexpr double of_size = 1e-12;
  constexpr double rounding = 2e-16;
  double movement = known_movement(sampler, coordinate);
  if (movement == 0) movement = guessed_movement(sampler, at);
  const double length = std::max(of_movement * movement, of_size * std::abs(at));
  return {length, ((length / movement) * (length / movement)) + (rounding * std::abs(at) / length)};
}

Differences::Differences(Arena& arena, const Sampler& sampler, const Tile& tile,
                         Evaluation evaluate)
    : sampler_(sampler),
      tile_(tile),
      evaluate_(std::move(evaluate)),
      values_{sampler.setting().components, tile.lanes},
      above_(arena.rows(values_)),
      below_(arena.rows(values_)),
      home_(arena.row(tile.lanes)),
      step_(arena.row(tile.lanes)),
      per_width_(arena.row(tile.lanes)) {}

void Differences::straddle(std::size_t coordinate, double steps) const {
  double* x = tile_.x[coordinate];
  std::copy_n(x, tile_.lanes, home_);
  for (std::size_t lane = 0; lane < tile_.lanes; ++lane) {
    step_[lane] = lane > 0 && home_[lane] == home_[lane - 1]
                      ? step_[lane - 1]
                      : steps * difference_step(sampler_, coordinate, home_[lane]).length;
    x[lane] = home_[lane] + step_[lane];
    per_width_[lane] = 1 / (x[lane] - (home_[lane] - step_[lane]));
  }
  evaluate_(above_);
  for (std::size_t lane = 0; lane < tile_.lanes; ++lane) x[lane] = home_[lane] - step_[lane];
  evaluate_(below_);
  std::copy_n(home_, tile_.lanes, x);
}

void Differences::slopes(Matrix out) const {
  const Setting& setting = sampler_.setting();
  for (std::size_t i = 0; i < setting.dim; ++i) {
    straddle(i, 1);
    setting.kernels.subtract(values_, above_, below_);
    setting.kernels.assign(values_, {out[i], setting.dim * out.stride}, above_, per_width_);
  }
}

// A smooth function's bend, half of the slope above less that below, doubles with the width.
void Differences::wary_slopes(std::size_t coordinate, double steps, Matrix centre, Matrix out,
                              Matrix doubts) const {
  for (const bool wider : {false, true}) {
    straddle(coordinate, wider ? 2 * steps : steps);
    for (std::size_t k = 0; k < values_.rows; ++k) {
      const std::size_t row = (k * sampler_.setting().dim) + coordinate;
      for (std::size_t lane = 0; lane < values_.lanes; ++lane) {
        const double above = above_[k][lane] - centre[k][lane];
        const double below = below_[k][lane] - centre[k][lane];
        const double slope = (above - below) * per_width_[lane];
        const double bend = (above + below) * per_width_[lane];
        double& doubt = doubts[row][lane];
        doubt = wider ? std::abs(slope - out[row][lane]) + std::abs((2 * doubt) - bend) : bend;
        if (!wider) out[row][lane] = slope;
      }
    }
  }
}

}  // namespace mlp::detail
