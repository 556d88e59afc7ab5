// The built-in g and f: each one's declaration, its formula in its operands, and for a g the
// slope of that.
#pragma once

#include <type_traits>

#include "kernels/declaration.hpp"
#include "simd/math.hpp"

namespace mlp::detail::MLP_TARGET {

// A copy, which the compiler can see that no store changes.
struct Parameters {
  double named[max_parameters];
  const double* list;
  std::size_t count;
  std::size_t component;

  MLP_INLINE double operator[](std::size_t i) const { return named[i]; }
};

MLP_INLINE F64 double_well(F64 u) { return u - (u * u * u); }

MLP_INLINE F64 above(F64 x, double level) { return x > level ? all(1.0) : F64{}; }

template <class Add>
MLP_INLINE void each_builtin(const Add& add) {
  using P = const Parameters&;
  using G = Terminal;
  using F = Nonlinearity;
  using O = Operand;
  // clang-format off
  add({G::constant, "CONSTANT", "value", {O::x_max}, {{"value", 1}}},
      [](P p, F64) { return all(p[0]); },
      [](P, F64) { return F64{}; });
  add({G::inverse_max_square, "INVERSE_MAX_SQUARE", "1 / (1 + max xᵢ²)", {O::x_max_square}, {}},
      [](P, F64 s) { return 1.0 / (1.0 + s); },
      [](P, F64 s) { return -1.0 / ((1.0 + s) * (1.0 + s)); });
  add({G::quadratic, "QUADRATIC", "a + b|x|²", {O::x_squares}, {{"a", 0}, {"b", 1}}},
      [](P p, F64 s) { return p[0] + (p[1] * s); },
      [](P p, F64) { return all(p[1]); });
  add({G::inverse_quadratic, "INVERSE_QUADRATIC", "1 / (a + b|x|²)", {O::x_squares},
       {{"a", 2}, {"b", 0.4}}},
      [](P p, F64 s) { return 1.0 / (p[0] + (p[1] * s)); },
      [](P p, F64 s) { return -p[1] / (p[0] + (p[1] * s)) / (p[0] + (p[1] * s)); });
  add({G::log_quadratic, "LOG_QUADRATIC", "log(a + b|x|²)", {O::x_squares},
       {{"a", 0.5}, {"b", 0.5}}},
      [](P p, F64 s) { return log(p[0] + (p[1] * s)); },
      [](P p, F64 s) { return p[1] / (p[0] + (p[1] * s)); });
  add({G::gaussian, "GAUSSIAN", "scale exp(−rate |x|²)", {O::x_squares},
       {{"scale", 1}, {"rate", 0.25}}},
      [](P p, F64 s) { return p[0] * exp(-p[1] * s); },
      [](P p, F64 s) { return -p[0] * p[1] * exp(-p[1] * s); });
  add({G::logistic, "LOGISTIC", "1 / (1 + exp(−shift − Σxᵢ))", {O::x_sum}, {{"shift", 0}}},
      [](P p, F64 s) { return 1.0 / (1.0 + exp(-p[0] - s)); },
      [](P p, F64 s) { return 1.0 / (2.0 + exp(p[0] + s) + exp(-p[0] - s)); });
  add({G::basket, "BASKET", "B", {O::basket}, {}},
      [](P, F64 b) { return b; },
      [](P, F64) { return all(1.0); });
  add({G::call, "CALL", "(B − strike)⁺", {O::basket}, {{"strike"}}},
      [](P p, F64 b) { return positive_part(b - p[0]); },
      [](P p, F64 b) { return above(b, p[0]); });
  add({G::put, "PUT", "(strike − B)⁺", {O::basket}, {{"strike"}}},
      [](P p, F64 b) { return positive_part(p[0] - b); },
      [](P p, F64 b) { return above(b, p[0]) - 1.0; });
  add({G::spread, "SPREAD", "(B − low)⁺ − ratio (B − high)⁺ + shift", {O::basket},
       {{"low"}, {"high"}, {"ratio", 1}, {"shift", 0}}},
      [](P p, F64 b) { return positive_part(b - p[0]) - (p[2] * positive_part(b - p[1])) + p[3]; },
      [](P p, F64 b) { return above(b, p[0]) - (p[2] * above(b, p[1])); });

  add({F::allen_cahn, "ALLEN_CAHN", "u − u³", {O::u}, {}},
      [](P, F64 u) { return double_well(u); });
  add({F::polynomial, "POLYNOMIAL", "Σ coefficients[j] uʲ", {O::u}, {list_of("coefficients")}},
      [](P p, F64 u) {
        F64 sum{};
        for (std::size_t j = p.count; j-- > 0;) sum = fma(sum, u, all(p.list[j]));
        return sum;
      });
  add({F::discount, "DISCOUNT", "−rate u", {O::u}, {{"rate"}}},
      [](P p, F64 u) { return -p[0] * u; });
  add({F::sine, "SINE", "sin u", {O::u}, {}},
      [](P, F64 u) { return sin(u); });
  add({F::saturating, "SATURATING", "(a + bu + cu²) / (1 + u²)", {O::u},
       {{"a", 0}, {"b", 1}, {"c", 0}}},
      [](P p, F64 u) { return horner(u, p[0], p[1], p[2]) / (1.0 + (u * u)); });
  add({F::default_risk, "DEFAULT_RISK",
       "−((1 − recovery) Q(u) + rate) u; Q is high_intensity below v_high, "
       "low_intensity above v_low, and linear between", {O::u},
       {{"recovery", 2.0 / 3}, {"rate", 0.02}, {"high_intensity", 0.2}, {"low_intensity", 0.02},
        {"v_high", 50}, {"v_low", 70}}},
      [](P p, F64 u) {
        const F64 safety = min(all(1.0), positive_part((u - p[4]) * (1.0 / (p[5] - p[4]))));
        return (((p[0] - 1.0) * (p[2] + ((p[3] - p[2]) * safety))) - p[1]) * u;
      });
  add({F::cva, "CVA", "intensity (u⁺ − u)", {O::u}, {{"intensity", 0.03}}},
      [](P p, F64 u) { return p[0] * positive_part(-u); });
  add({F::two_rates, "TWO_RATES",
       "−lend u − Σ(μᵢ − lend)πᵢ + (borrow − lend)(Σπᵢ − u)⁺ with πᵢ = xᵢ ∂ᵢu, "
       "for GeometricBrownian assets", {O::u, O::holdings, O::excess_return},
       {{"lend", 0.04}, {"borrow", 0.06}}},
      [](P p, F64 u, F64 holdings, F64 excess) {
        return ((p[1] - p[0]) * positive_part(holdings - u)) - (p[0] * u) - excess;
      });
  add({F::convection, "CONVECTION", "(a + bu) Σzᵢ", {O::u, O::z_sum}, {{"a", 0}, {"b", 1}}},
      [](P p, F64 u, F64 sum) { return (p[0] + (p[1] * u)) * sum; });
  add({F::hjb, "HJB", "−coefficient |z|²", {O::z_squares}, {{"coefficient", 0.5}}},
      [](P p, F64 squares) { return -p[0] * squares; });
  add({F::pde_system, "PDE_SYSTEM", "(u₂ / (1 + u₂²), 2u₁/3)", {O::other_u}, {}},
      [](P p, F64 v) { return p.component == 0 ? v / (1.0 + (v * v)) : v * (2.0 / 3.0); });
  add({F::allen_cahn_nonlocal, "ALLEN_CAHN_NONLOCAL", "(u − u³) − (u2 − u2³)", {O::u, O::u2}, {}},
      [](P, F64 u, F64 u2) { return double_well(u) - double_well(u2); });
  add({F::replicator_mutator, "REPLICATOR_MUTATOR",
       "u (m(x) − volume u2 m(x2)) with m = −|x|²/2",
       {O::u, O::u2, O::x_squares, O::x2_squares}, {{"volume"}}},
      [](P p, F64 u, F64 u2, F64 own, F64 other) { return 0.5 * u * ((p[0] * u2 * other) - own); });
  // clang-format on
}

inline bool declaration(std::size_t builtin, Declaration& out) {
  std::size_t count = 0;
  each_builtin([&](const Declaration& declared, auto... /*formulas*/) {
    if (count++ == builtin) out = declared;
  });
  return builtin < count;
}

// Gathers a row at each step, until the formula has all of its operands.
template <class Function, class... Row>
__attribute__((noinline)) void run_formula(const Formula& given, Function function, Row... rows) {
  if constexpr (std::is_invocable_v<Function, Parameters, decltype(load<F64>(rows))...>) {
    const Formula formula = given;
    Parameters p{{}, formula.parameters, formula.parameter_count, formula.component};
    for (std::size_t i = 0; i < lesser(p.count, max_parameters); ++i) p.named[i] = p.list[i];
    for (std::size_t lane = 0; lane < formula.lanes; lane += doubles) {
      store(formula.out + lane, function(p, load<F64>(rows + lane)...));
    }
  } else {
    run_formula(given, function, rows..., given.operands[sizeof...(rows)]);
  }
}

inline void formula(const Formula& formula) {
  std::size_t count = 0;
  each_builtin([&](const Declaration& /*declared*/, auto function, auto... slope)
                   __attribute__((always_inline)) {
                     if (count++ != formula.builtin) return;
                     if (!formula.slope) return run_formula(formula, function, formula.operands[0]);
                     (run_formula(formula, slope, formula.operands[0]), ...);
                   });
}

}  // namespace mlp::detail::MLP_TARGET
