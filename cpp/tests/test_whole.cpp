// The solution as a function: learning it, reading it, and paths along it.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test {
namespace {

// z is x / (2 + T - t).
Problem held_near_0() {
  return {3, 1.0, BuiltinTerminal{Terminal::quadratic, {0, 0.25}},
          BuiltinNonlinearity{Nonlinearity::hjb, {0.5}}};
}

TEST(a_learned_guide_gives_the_policy_and_knows_its_region) {
  LearnOptions options;
  options.effort = 0.05;
  options.seed = 0;
  const Learned learned = learn(held_near_0(), options);
  CHECK(learned.doubt.empty());
  const std::vector<double> x{1, -0.5, 0, 40, 0, 0};
  const std::vector<double> z = learned.guide.z({0.5}, x);
  for (std::size_t i = 0; i < 3; ++i) CHECK_NEAR(z[i], x[i] / 2.5, 0.05);
  const std::vector<double> distance = learned.guide.distance({0.5, 0.5}, x);
  CHECK(distance[0] < 1 && distance[1] > 1);
  CHECK_THROWS(InvalidArgument, learned.guide.u({0.5}, {1, 2}), "dim is 3");
  CHECK_THROWS(InvalidArgument, (Guide{{}, {}, learned.guide.fit}.u({0}, x)), "on(problem)");
}

TEST(controlled_paths_follow_a_guide_of_your_own) {
  const Guide own{per_point({Argument::t, Argument::x}, [](const Point& at) {
    return std::inner_product(at.x.begin(), at.x.end(), at.x.begin(), 0.0) / (2 * (3 - at.t));
  })};
  CHECK_NEAR(own.on(held_near_0()).grad({1}, {4, 0, 0})[0], 2, 1e-6);

  SimulateOptions options{{0, 1}, 1001, {3}};
  options.guide = own;
  options.controlled = true;
  options.seed = 0;
  options.host.threads = 3;
  const Paths paths = simulate(held_near_0(), options);
  double mean = 0;
  for (std::size_t path = 0; path < options.n; ++path) mean += paths.x[(6 * path) + 3] / 1001;
  CHECK_NEAR(mean, 2, 4 * std::sqrt(2.0 / 3 / 1001));
  CHECK_NEAR(paths.control[0], -1, 1e-3);
  options.host.threads = 1;
  CHECK(simulate(held_near_0(), options).x == paths.x);
  options.host.cancelled = [] { return true; };
  options.n = 1000000;
  CHECK_THROWS(Error, simulate(held_near_0(), options), "cancelled");
}

TEST(a_custom_diffusion_is_simulated_but_has_no_z) {
  Problem problem = held_near_0();
  problem.f = {};
  problem.diffusion =
      CustomDiffusion{[](double, double dt, const double*, double* x) { x[0] += dt; }};
  SimulateOptions options{{0.25, 1}};
  CHECK_NEAR(simulate(problem, options).x[3], 1, 1e-12);
  options.guide = Guide{per_point({Argument::x}, [](const Point& at) { return at.x[0]; })};
  CHECK_THROWS(InvalidArgument, simulate(problem, options), "CustomDiffusion");
}

}  // namespace
}  // namespace mlp::test
