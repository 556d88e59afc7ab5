// A user's own process, and time-stepped SDEs.
#include <array>
#include <cmath>
#include <cstddef>
#include <stdexcept>

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test {
namespace {

// Two Ornstein-Uhlenbeck coordinates: dX_i = -reversion_i X_i dt + volatility_i dW_i.
constexpr std::array<double, 2> reversion{0.5, 1.5};
constexpr std::array<double, 2> volatility{0.8, 0.4};

// One step takes x_i to decay x_i + deviation noise_i.
struct Transition {
  double decay;
  double deviation;
};

Transition exact_transition(std::size_t i, double dt) {
  const double variance = -std::expm1(-2 * reversion[i] * dt) / (2 * reversion[i]);
  return {std::exp(-reversion[i] * dt), volatility[i] * std::sqrt(variance)};
}

Transition euler_transition(std::size_t i, double dt) {
  return {1 - (reversion[i] * dt), volatility[i] * std::sqrt(dt)};
}

CustomDiffusion ornstein_uhlenbeck(Transition (*transition)(std::size_t, double), int steps) {
  CustomDiffusion process;
  process.steps = steps;
  process.step = [transition](double, double dt, const double* noise, double* x) {
    for (std::size_t i = 0; i < 2; ++i) {
      const auto [decay, deviation] = transition(i, dt);
      x[i] = (decay * x[i]) + (deviation * noise[i]);
    }
  };
  process.weight = [transition](double, double dt, const double* noise, const double*, double* w) {
    for (std::size_t i = 0; i < 2; ++i) {
      const auto [decay, deviation] = transition(i, dt);
      w[i] = volatility[i] * decay * noise[i] / deviation;
    }
  };
  process.to_grad = [](double, const double*, const double* z, double* grad) {
    for (std::size_t i = 0; i < 2; ++i) grad[i] = z[i] / volatility[i];
  };
  return process;
}

Problem sum_of_coordinates(const Diffusion& diffusion) {
  return {2, 1.0, BuiltinTerminal{Terminal::basket, {}, Basket::mean, {1, 1}}, {}, diffusion, {1}};
}

// For a ten-thousandth of T, each coordinate drifts fast enough to move by 1.
double spike(double t) { return t >= 0.4 && t < 0.4001 ? 1e4 : 0; }

TEST(a_short_event_in_a_custom_step_is_found) {
  CustomDiffusion process;
  process.steps = 5;
  process.step = [](double t, double dt, const double* noise, double* x) {
    for (std::size_t i = 0; i < 2; ++i) x[i] += (spike(t) * dt) + (std::sqrt(dt) * noise[i]);
  };
  Options options;
  options.atol = 0.05;
  options.seed = 0;
  const Result result = solve(sum_of_coordinates(process), options);
  CHECK(result.success);
  CHECK_ESTIMATE(result.value[0], result.standard_error[0], 4, 0.1);
}

TEST(a_fixed_method_needs_the_dates_of_a_short_event) {
  SDE sde;
  sde.mu =
      per_point({Argument::t}, [](const Point& at, double* out) { out[0] = out[1] = spike(at.t); });
  sde.sigma = per_point({}, [](const Point&, double* out) { out[0] = out[1] = 0; });
  sde.steps = 7;
  CHECK(!solve(sum_of_coordinates(sde), fixed(RandomTime{1, 1})).success);
  sde.times = {0.4001, 0.4, 7};
  const Result result = solve(sum_of_coordinates(sde), fixed(RandomTime{1, 1}));
  CHECK(result.success);
  CHECK_NEAR(result.value[0], 4, 1e-9);
}

TEST(a_function_may_throw_where_only_probes_go) {
  Problem problem = sum_of_coordinates(Brownian{});
  problem.g = per_point({Argument::x}, [](const Point& at) {
    if (at.x[0] > 7.6) throw std::out_of_range("beyond the table");
    return at.x[0];
  });
  Options options;
  options.component_atol = {0.02};
  options.seed = 0;
  const Result result = solve(problem, options);
  CHECK(result.success);
  CHECK_NEAR(result.value[0], 1, result.error[0]);
}

// f = (z_1 + z_2) / 2 adds volatility_i / 2 to the drift, which moves u by 0.42.
TEST(an_exact_custom_diffusion_gives_u_and_its_gradient) {
  Problem problem = sum_of_coordinates(ornstein_uhlenbeck(exact_transition, 0));
  problem.f = BuiltinNonlinearity{Nonlinearity::convection, {0.5, 0}};
  double truth = 0;
  for (std::size_t i = 0; i < 2; ++i) {
    const double decay = std::exp(-reversion[i]);
    truth += decay + (0.5 * volatility[i] * (1 - decay) / reversion[i]);
  }
  for (const Method& method : {Method{GaussLegendre{2, 20, 4}}, Method{RandomTime{2, 40}}}) {
    const Result result = solve(problem, fixed(method, 240, true));
    CHECK_ESTIMATE(result.value[0], result.standard_error[0], truth, 0.05);
    for (std::size_t i = 0; i < 2; ++i) {
      const double decay = std::exp(-reversion[i]);
      CHECK_ESTIMATE(result.z[i], result.z_standard_error[i], volatility[i] * decay, 0.1);
      CHECK_NEAR(result.grad[i], result.z[i] / volatility[i], 1e-6);
    }
  }
  const Result result = solve(problem, adaptive(0.03));
  CHECK(result.success);
  CHECK_NEAR(result.value[0], truth, 2 * result.error[0]);
}

TEST(a_stepped_custom_diffusion_takes_the_steps_it_asks_for) {
  const Problem problem = sum_of_coordinates(ornstein_uhlenbeck(euler_transition, 3));
  const Result result = solve(problem, fixed(RandomTime{1, 150000}, 1, true));
  const std::array decay{std::pow(1 - (reversion[0] / 3), 3), std::pow(1 - (reversion[1] / 3), 3)};
  CHECK_ESTIMATE(result.value[0], result.standard_error[0], decay[0] + decay[1], 0.02);
  for (std::size_t i = 0; i < 2; ++i) {
    CHECK_ESTIMATE(result.grad[i], result.grad_standard_error[i], decay[i], 0.04);
  }
}

// Three steps alone would give 0.70 in place of 0.83.
TEST(adaptive_refines_a_stepped_custom_diffusion) {
  const Result result =
      solve(sum_of_coordinates(ornstein_uhlenbeck(euler_transition, 3)), adaptive(0.02));
  CHECK(result.success);
  CHECK_NEAR(result.value[0], std::exp(-reversion[0]) + std::exp(-reversion[1]),
             2 * result.error[0]);
}

TEST(a_custom_diffusion_must_be_complete) {
  CHECK_THROWS(InvalidArgument, validate(sum_of_coordinates(CustomDiffusion{})), "step");
  CustomDiffusion process = ornstein_uhlenbeck(exact_transition, 0);
  process.weight = nullptr;
  Problem problem = sum_of_coordinates(process);
  CHECK(solve(problem, fixed(RandomTime{2})).success);
  CHECK_THROWS(InvalidArgument, solve(problem, fixed(RandomTime{2}, 1, true)), "weight");
  problem.f = BuiltinNonlinearity{Nonlinearity::hjb, {1}};
  CHECK_THROWS(InvalidArgument, solve(problem, fixed(RandomTime{2})), "weight");
}

// With dX = sigma dW and g = x_1 x_2, u = x_1 x_2 + T (sigma sigma^T)_12 for any step count.
TEST(an_sde_takes_a_full_matrix) {
  constexpr std::array<double, 4> sigma{1.0, 0.0, 0.6, 0.5};
  const SDE sde{itemwise([](std::size_t, Span) { return 0.0; }),
                itemwise([sigma](std::size_t i, Span) { return sigma[i]; }), true, 2};
  const Function g = per_point({Argument::x}, [](const Point& p) { return p.x[0] * p.x[1]; });
  const Result result = solve({2, 1.0, g, {}, sde, {1, 2}}, fixed(RandomTime{1, 30000}, 1, true));
  CHECK_ESTIMATE(result.value[0], result.standard_error[0], 2.6, 0.1);
  CHECK_ESTIMATE(result.grad[0], result.grad_standard_error[0], 2, 0.3);
  CHECK_ESTIMATE(result.grad[1], result.grad_standard_error[1], 1, 0.3);
  CHECK_ESTIMATE(result.z[0], result.z_standard_error[0], 2.6, 0.3);
  CHECK_ESTIMATE(result.z[1], result.z_standard_error[1], 0.5, 0.3);
}

// The truth is a finite-difference solution.
TEST(adaptive_solves_a_nonlinear_sde_problem) {
  const auto g = [](const Point& p) { return std::tanh(p.x[0]); };
  const auto f = [](const Point& p) { return (0.4 * std::abs(p.z[0])) - (p.u[0] * p.u[0] / 2); };
  const Result result = solve({1,
                               1.0,
                               per_point({Argument::x}, g),
                               per_point({Argument::u, Argument::z}, f),
                               mean_reverting(),
                               {-0.5}},
                              adaptive(0.02));
  CHECK(result.success);
  CHECK_NEAR(result.value[0], 0.28089, 2 * result.error[0]);
}

}  // namespace
}  // namespace mlp::test
