// Curves, square roots and jumps.
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test::markets {
namespace {

Curve steps_of(double first, double second) { return {{0.3, 1.0}, {first, second}}; }

Problem forward_on(int dim, const Diffusion& diffusion, std::vector<double> x0) {
  return {dim, 1.0, BuiltinTerminal{Terminal::basket}, {}, diffusion, std::move(x0)};
}

template <class Law>
Problem with(Problem problem, const Law& jumps) {
  problem.jumps = jumps;
  return problem;
}

// Each has a known mean at T. Between them, they reach every kernel and kind of stop.
std::vector<std::pair<Problem, double>> forwards() {
  const Heston hard{{0.5}, {0.04}, steps_of(1, 0.5), {-0.9}, steps_of(0.2, -0.1)};
  Heston pair = hard;
  pair.corr = {1, 0.5, 0.5, 1};
  const double grown = std::exp((0.3 * 0.2) - (0.7 * 0.1));
  const Problem stocks = forward_on(5, GeometricBrownian{steps_of(0.5, 0.1), hard.mu}, {1});
  const Problem rate = forward_on(3, CIR{steps_of(2, 0), {0.04}, {0.6}}, {0.1});
  const Problem reverting = forward_on(2, OrnsteinUhlenbeck{{1}, {0}, steps_of(0.5, 0.1)}, {1});
  const Function halved = itemwise([](std::size_t i, Span x) { return x[i] / 2; });
  return {{stocks, grown},
          {rate, 0.04 + (0.06 * std::exp(-0.6))},
          {forward_on(2, hard, {1, 0.04}), grown},
          {with(forward_on(4, pair, {1, 1, 0.04, 0}), MertonJumps{{2}, {-0.2}, {0.1}}), grown},
          {with(stocks, KouJumps{steps_of(30, 0.1), {0.4}, {20}, steps_of(20, 5)}), grown},
          {with(stocks, MertonJumps{{1e-3}, {-1}, {0.1}}), grown},
          {with(stocks, Jumps{{1}, halved}), grown * std::exp(-0.5)},
          {with(reverting, KouJumps{{2}, {0.9}, {5}, {5}}), std::exp(-1.0)}};
}

TEST(every_model_has_its_mean) {
  int index = 0;
  for (const auto& [problem, mean] : forwards()) {
    set_context(std::to_string(index++));
    const Result sampled = solve(problem, fixed(RandomTime{1, 500}, 40));
    CHECK_ESTIMATE(sampled.value[0], sampled.standard_error[0], mean, 0.04 * mean);
    const Result refined = solve(problem, adaptive(0.01 * mean));
    CHECK(refined.success);
    CHECK_NEAR(refined.value[0], mean, 2 * refined.error[0]);
  }
}

// Decisions such as a Poisson count may fall either way within rounding, so the samples are few.
TEST(they_agree_across_instruction_sets_and_threads) {
  int index = 0;
  for (auto [problem, mean] : forwards()) {
    set_context(std::to_string(index++));
    problem.f = BuiltinNonlinearity{Nonlinearity::convection, {0.1, 0.1}};
    Options options = fixed(GaussLegendre{2, 3, 2}, 2, true);
    options.threads = 1;
    const Result baseline = solve_on("baseline", problem, options);
    options.threads = 3;
    CHECK(identical(solve_on("baseline", problem, options), baseline));
    for (const std::string& simd : info().simd_available) {
      const Result result = solve_on(simd, problem, options);
      CHECK_NEAR(distance(result.samples, baseline.samples), 0, 1e-4);
      CHECK_NEAR(distance(result.z, baseline.z), 0, 1e-3);
    }
  }
}

TEST(a_guide_and_a_gradient_change_no_value) {
  int index = 0;
  for (auto [problem, mean] : forwards()) {
    set_context(std::to_string(index++));
    problem.f = BuiltinNonlinearity{Nonlinearity::discount, {}, steps_of(1, 0)};
    Options options = adaptive(0.2 * mean);
    options.gradient = true;
    std::get<Adaptive>(options.method).guide = GuideChoice::time;
    const Result result = solve(problem, options);
    CHECK(result.success);
    CHECK_NEAR(result.value[0], mean * std::exp(-0.3), 2 * result.error[0]);
  }
}

TEST(quotes_are_reproduced) {
  const Curve rates = Curve::from_discount_factors({1, 3}, {0.9, 0.8});
  CHECK_NEAR(rates(1)[0], -std::log(0.9), 1e-15);
  CHECK_NEAR(rates(7)[0], std::log(0.9 / 0.8) / 2, 1e-15);
  CHECK_NEAR(Curve::from_implied_volatilities({1, 2}, {0.1, 0.5})(1.5)[0], 0.7, 1e-15);
  CHECK_THROWS(InvalidArgument, Curve::from_implied_volatilities({1, 2}, {0.5, 0.1}), "variance");
}

// The fields that became PerCoordinate were plain vectors.
TEST(a_coefficient_is_still_a_vector) {
  const std::vector<double> scales{1, 2};
  Brownian process{scales, {0.5}};
  process.mu = scales;
  process.sigma.push_back(3);
  const std::vector<double>& read = process.sigma;
  CHECK(read == std::vector<double>{1, 2, 3} && process.mu == scales);
}

}  // namespace
}  // namespace mlp::test::markets
