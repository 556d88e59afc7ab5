#include "diffusions/forwards.hpp"

#include <cmath>

#include "diffusions/jumps.hpp"

namespace mlp::detail {

std::optional<Forwards> Forwards::of(const Sampler& sampler) {
  const JumpLaw* jumps = sampler.setting().jumps;
  if (sampler.setting().dated || sampler.growth() == nullptr ||
      (jumps != nullptr ? jumps->own() != nullptr : sampler.exact()))
    return std::nullopt;
  return Forwards(sampler, Piecewise::combined(std::plus<>(), *sampler.growth(),
                                               jumps != nullptr ? jumps->excess() : Piecewise()));
}

double* Forwards::surprise(Arena& arena, const Tile& from, std::size_t period, Matrix ends) const {
  const Kernels& kernels = sampler_.setting().kernels;
  double* out = arena.row(from.lanes);
  const Arena::Scope scope(arena);
  const Extent starts{ones_.size(), std::min(period, from.lanes)};
  const Matrix prices = arena.rows(starts);
  const Matrix growth = growth_.integrals(arena, {starts.lanes, from.remaining, from.remaining});
  double* forward = arena.row(from.lanes);
  continue_rows(starts, starts.lanes, from.x, prices);
  kernels.read(starts, prices, {Statistic::store, prices, sampler_.logarithmic()});
  for (std::size_t i = 0; i < growth_.columns(); ++i)
    kernels.unary(Unary::exp, starts.lanes, 1.0, growth[i], growth[i]);
  kernels.dot(starts, prices, growth, forward);
  continue_row(forward, starts.lanes, from.lanes);
  kernels.read({ones_.size(), from.lanes}, ends,
               {Statistic::sum, as_row(out), /*logarithmic=*/false, ones_.data()});
  kernels.subtract({1, from.lanes}, as_row(out), as_row(forward));
  return out;
}

Matrix Forwards::power_surprises(Arena& arena, const Tile& from, Matrix ends) const {
  const Setting& setting = sampler_.setting();
  const Extent extent{hedging_powers.size(), from.lanes};
  const Matrix out = cleared(arena, extent.rows, extent.lanes);
  const Arena::Scope scope(arena);
  const Matrix powers = arena.rows(extent);
  const double horizon = from.remaining[0];
  double* start = arena.row(setting.dim);
  for (std::size_t i = 0; i < setting.dim; ++i) start[i] = from.x[i][0];
  for (std::size_t i = 0; i < ones_.size(); ++i) {
    const double forward = start[i] * std::exp(growth_.integral(horizon, horizon, i));
    setting.kernels.assign({1, from.lanes}, powers, ends.from_row(i), 1 / forward);
    setting.kernels.unary(Unary::sqrt, from.lanes, 1.0, powers[0], powers[1]);
    setting.kernels.unary(Unary::sqrt, from.lanes, 1.0, powers[1], powers[2]);
    setting.kernels.scale({1, from.lanes}, powers.from_row(2), powers[1]);
    setting.kernels.assign({1, from.lanes}, powers.from_row(3), powers, powers[1]);
    for (std::size_t row = 0; row < extent.rows; ++row) {
      const double power = hedging_powers[row];
      const double mean = std::exp(
          sampler_.price_cumulant(i, power, start, horizon) +
          (setting.jumps != nullptr ? setting.jumps->price_cumulant(i, power, horizon) : 0));
      for (std::size_t lane = 0; lane < from.lanes; ++lane)
        out[row][lane] += powers[row][lane] - mean;
    }
  }
  return out;
}

}  // namespace mlp::detail
