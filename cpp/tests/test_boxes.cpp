// Reflecting walls, and non-local terms.
#include <cmath>
#include <cstddef>

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test {
namespace {

TEST(a_cosine_mode_decays_in_a_box) {
  constexpr double sigma = 0.8;
  constexpr double T = 0.25;
  const auto g = [](const Point& p) { return std::cos(pi * p.x[0]); };
  Options options = fixed(RandomTime{1, 50000}, 1, true);
  options.x = {0.02, 0.3, 0.99};
  const Result result =
      solve({1, T, per_point({Argument::x}, g), {}, ReflectedBrownian{{sigma}, {0}, {1}}}, options);
  const double decay = std::exp(-sigma * sigma * pi * pi * T / 2);
  for (std::size_t i = 0; i < options.x.size(); ++i) {
    const double angle = pi * options.x[i];
    CHECK_ESTIMATE(result.value[i], result.standard_error[i], decay * std::cos(angle), 0.02);
    CHECK_ESTIMATE(result.z[i], result.z_standard_error[i], -sigma * pi * decay * std::sin(angle),
                   0.06);
  }
}

TEST(one_wall_gives_the_absolute_value) {
  const Problem problem{
      1, 1.0, BuiltinTerminal{Terminal::basket}, {}, ReflectedBrownian{{1}, {0}, {unbounded}}};
  const Result result = solve(problem, fixed(RandomTime{1, 100000}));
  CHECK_ESTIMATE(result.value[0], result.standard_error[0], std::sqrt(2 / pi), 0.01);
}

// The truth is a finite-difference solution.
TEST(adaptive_solves_fisher_kpp_in_a_box) {
  const Problem problem{1,
                        0.5,
                        BuiltinTerminal{Terminal::gaussian, {1, 4}},
                        BuiltinNonlinearity{Nonlinearity::polynomial, {0, 1, -1}},
                        ReflectedBrownian{{1}, {-0.5}, {0.5}},
                        {0.4}};
  const Result result = solve(problem, adaptive(1e-3));
  CHECK(result.success);
  CHECK_NEAR(result.value[0], 0.82870, 2 * result.error[0]);
}

// The density stays Gaussian, with a variance that is known in closed form.
TEST(adaptive_solves_the_replicator_mutator_equation) {
  constexpr double sigma = 0.1;
  constexpr double T = 0.2;
  constexpr double initial = 0.05;
  const auto f = [](const Point& p) {
    return p.u[0] * ((p.u2[0] * p.x2[0] * p.x2[0]) - (p.x[0] * p.x[0] / 2));
  };
  Problem problem{
      1, T, BuiltinTerminal{Terminal::gaussian, {1 / std::sqrt(2 * pi * initial), 0.5 / initial}},
      per_point({Argument::x, Argument::u, Argument::x2, Argument::u2}, f), Brownian{{sigma}}};
  problem.partner = Partner{Uniform{{-1}, {1}}};
  const double bend = std::tanh(sigma * T);
  const double variance = sigma * ((sigma * bend) + initial) / (sigma + (initial * bend));
  const Result result = solve(problem, adaptive(1e-3));
  CHECK(result.success);
  CHECK_NEAR(result.value[0], 1 / std::sqrt(2 * pi * variance), 2 * result.error[0]);
}

// With g = 0 and f = x2^2, u is the integral over time of the partner's second moment.
TEST(each_partner_has_its_law) {
  Problem problem{1, 1.0, BuiltinTerminal{Terminal::constant, {0}},
                  per_point({Argument::x2}, [](const Point& p) { return p.x2[0] * p.x2[0]; })};
  problem.x0 = {1};
  const auto check = [&](const Partner& partner, double truth) {
    problem.partner = partner;
    const Result result = solve(problem, fixed(RandomTime{1, 40000}));
    CHECK_ESTIMATE(result.value[0], result.standard_error[0], truth, 0.1);
  };
  check({Uniform{{1}, {2}}}, 7.0 / 3);
  check({Normal{{0.7}}, 3}, 1.5 + 0.49);
  const auto halfway = [](const Point& p, double* x2) { x2[0] = (p.x[0] / 2) + p.noise[0]; };
  check({per_point({Argument::x, Argument::noise}, halfway), 2}, (1.5 / 4) + 1);
}

TEST(bad_boxes_and_partners_are_refused) {
  Problem problem = allen_cahn(1);
  problem.diffusion = ReflectedBrownian{{1}, {1}, {2}};
  CHECK_THROWS(InvalidArgument, solve(problem), "x0");
  problem.diffusion = ReflectedBrownian{{1}, {0}, {0}};
  CHECK_THROWS(InvalidArgument, validate(problem), "low");

  problem = allen_cahn(1);
  problem.partner = Partner{Normal{{1}}};
  CHECK_THROWS(InvalidArgument, validate(problem), "partner");
  problem.f = BuiltinNonlinearity{Nonlinearity::allen_cahn_nonlocal};
  problem.partner = Partner{Uniform{{0}, {unbounded}}};
  CHECK_THROWS(InvalidArgument, validate(problem), "Uniform");
  problem.partner.reset();
  CHECK_THROWS(InvalidArgument, validate(problem), "partner");
}

}  // namespace
}  // namespace mlp::test
