// The built-in g and f, once the sums over coordinates are taken. See mlp/builtins.hpp.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/math.hpp"

namespace mlp::detail::MLP_TARGET {

template <class Function>
MLP_INLINE void map(std::size_t lanes, const double* in, double* out, Function function) {
  for (std::size_t lane = 0; lane < lanes; lane += doubles) {
    store(out + lane, function(load<F64>(in + lane), lane));
  }
}

inline void terminal(Terminal kind, const double* p, std::size_t lanes, const double* statistic,
                     double* out) {
  const auto apply = [&](auto shape) {
    map(lanes, statistic, out, [&](F64 s, std::size_t) { return shape(s); });
  };
  switch (kind) {
    case Terminal::constant:
      return apply([&](F64) { return all(p[0]); });
    case Terminal::inverse_max_square:
      return apply([](F64 s) { return 1.0 / (1.0 + s); });
    case Terminal::quadratic:
      return apply([&](F64 s) { return p[0] + (p[1] * s); });
    case Terminal::inverse_quadratic:
      return apply([&](F64 s) { return 1.0 / (p[0] + (p[1] * s)); });
    case Terminal::log_quadratic:
      return apply([&](F64 s) { return log(p[0] + (p[1] * s)); });
    case Terminal::gaussian:
      return apply([&](F64 s) { return p[0] * exp(-p[1] * s); });
    case Terminal::logistic:
      return apply([&](F64 s) { return 1.0 / (1.0 + exp(-p[0] - s)); });
    case Terminal::basket:
      return apply([](F64 s) { return s; });
    case Terminal::call:
      return apply([&](F64 s) { return positive_part(s - p[0]); });
    case Terminal::put:
      return apply([&](F64 s) { return positive_part(p[0] - s); });
    case Terminal::spread:
      return apply(
          [&](F64 s) { return positive_part(s - p[0]) - (p[2] * positive_part(s - p[1])) + p[3]; });
  }
}

MLP_INLINE F64 double_well(F64 u) { return u - (u * u * u); }

inline void nonlinearity(const Formula& formula) {
  const double* p = formula.parameters;
  const auto apply = [&](auto function) { map(formula.lanes, formula.u, formula.out, function); };
  const auto feature = [&](std::size_t row, std::size_t lane) {
    return load<F64>(formula.features[row] + lane);
  };
  const auto other = [&](std::size_t lane) { return load<F64>(formula.other_u + lane); };
  switch (formula.kind) {
    case Nonlinearity::allen_cahn:
      return apply([](F64 u, std::size_t) { return double_well(u); });
    case Nonlinearity::polynomial:
      return apply([&](F64 u, std::size_t) {
        F64 sum{};
        for (std::size_t j = formula.parameter_count; j-- > 0;) sum = fma(sum, u, all(p[j]));
        return sum;
      });
    case Nonlinearity::discount:
      return apply([&](F64 u, std::size_t) { return -p[0] * u; });
    case Nonlinearity::sine:
      return apply([](F64 u, std::size_t) { return sin(u); });
    case Nonlinearity::saturating:
      return apply(
          [&](F64 u, std::size_t) { return horner(u, p[0], p[1], p[2]) / (1.0 + (u * u)); });
    case Nonlinearity::default_risk:
      return apply([&, per_unit = 1.0 / (p[5] - p[4])](F64 u, std::size_t) {
        const F64 safety = min(all(1.0), positive_part((u - p[4]) * per_unit));
        const F64 intensity = p[2] + ((p[3] - p[2]) * safety);
        return (((p[0] - 1.0) * intensity) - p[1]) * u;
      });
    case Nonlinearity::cva:
      return apply([&](F64 u, std::size_t) { return p[0] * positive_part(-u); });
    case Nonlinearity::two_rates:  // features: the money in stocks, and their excess drift
      return apply([&](F64 u, std::size_t lane) {
        return ((p[1] - p[0]) * positive_part(feature(0, lane) - u)) - (p[0] * u) -
               feature(1, lane);
      });
    case Nonlinearity::convection:
      return apply([&](F64 u, std::size_t lane) { return (p[0] + (p[1] * u)) * feature(0, lane); });
    case Nonlinearity::hjb:
      return apply([&](F64, std::size_t lane) { return -p[0] * feature(0, lane); });
    case Nonlinearity::pde_system:
      return apply([&](F64, std::size_t lane) {
        const F64 v = other(lane);
        return formula.component == 0 ? v / (1.0 + (v * v)) : v * (2.0 / 3.0);
      });
    case Nonlinearity::allen_cahn_nonlocal:
      return apply(
          [&](F64 u, std::size_t lane) { return double_well(u) - double_well(other(lane)); });
    case Nonlinearity::replicator_mutator:  // features: |x|^2 and |x2|^2
      return apply([&](F64 u, std::size_t lane) {
        return 0.5 * u * ((p[0] * other(lane) * feature(1, lane)) - feature(0, lane));
      });
  }
}

inline void unary(Unary function, std::size_t lanes, double factor, const double* in, double* out) {
  const auto apply = [&](auto shape) {
    map(lanes, in, out, [&](F64 x, std::size_t) { return shape(factor * x); });
  };
  switch (function) {
    case Unary::sqrt:
      return apply([](F64 x) { return sqrt(x); });
    case Unary::reciprocal:
      return apply([](F64 x) { return 1.0 / x; });
    case Unary::exp:
      return apply([](F64 x) { return exp(x); });
    case Unary::log:
      return apply([](F64 x) { return log(x); });
  }
}

}  // namespace mlp::detail::MLP_TARGET
