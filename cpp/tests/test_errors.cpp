// Each mistake has its own type of exception, and a message that names it.
#include <cmath>
#include <stdexcept>

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test {
namespace {

TEST(an_incomplete_problem_is_an_invalid_argument) {
  CHECK_THROWS(InvalidArgument, solve(Problem{}), "dim");
  CHECK_THROWS(InvalidArgument, solve({3, -1.0}), "T is");
  CHECK_THROWS(InvalidArgument, solve({3, 1.0}), "g");
  CHECK_THROWS(InvalidArgument, solve({3, 1.0, BuiltinTerminal{Terminal::call}}), "parameter");

  Problem problem = allen_cahn(2);
  problem.f = BuiltinNonlinearity{Nonlinearity::default_risk, {1}};
  CHECK_THROWS(InvalidArgument, solve(problem), "parameter");
  problem.f = Function{};
  CHECK_THROWS(InvalidArgument, solve(problem), "f");

  problem = allen_cahn(2);
  problem.diffusion = SDE{};
  CHECK_THROWS(InvalidArgument, solve(problem), "mu");
  problem.diffusion = GeometricBrownian{};
  CHECK_THROWS(InvalidArgument, solve(problem), "sigma");
  problem.diffusion = Brownian{{1}, {0}, {1, 0.5, 0.5}};
  CHECK_THROWS(InvalidArgument, solve(problem), "corr");
  problem.diffusion = Brownian{{1}, {0}, {1, 2, 2, 1}};
  CHECK_THROWS(InvalidArgument, solve(problem), "eigenvalue");
}

TEST(a_function_must_fit_its_role) {
  const auto one = [](const Point&) { return 1.0; };
  CHECK_THROWS(InvalidArgument, solve({2, 1.0, per_point({Argument::u}, one)}), "g");
  Problem system{2, 1.0, per_point({Argument::x}, one)};
  system.components = 2;
  CHECK_THROWS(InvalidArgument, solve(system), "out");
}

TEST(bad_options_are_invalid_arguments) {
  const Problem problem = allen_cahn(2);
  CHECK_THROWS(InvalidArgument, solve(problem, fixed(GaussLegendre{-1})), "n is");
  CHECK_THROWS(InvalidArgument, solve(problem, fixed(Schedule{{4, 16}, {4}})), "samples");
  CHECK_THROWS(InvalidArgument, solve(problem, adaptive(-1)), "atol");
  Options options = fixed(RandomTime{2});
  options.atol = 0.1;
  CHECK_THROWS(InvalidArgument, solve(problem, options), "atol");
  options = {};
  options.x = {1, 2, 3};
  CHECK_THROWS(InvalidArgument, solve(problem, options), "x has 3");
  options = {};
  options.t = 2;
  CHECK_THROWS(InvalidArgument, solve(problem, options), "t is 2");
}

TEST(hopeless_work_is_refused) {
  CHECK_THROWS(TooMuchWork, solve(allen_cahn(100), fixed(GaussLegendre{20})), "predicted cost");
}

TEST(nan_and_overflow_are_reported) {
  const auto root = [](const Point& p) { return std::sqrt(p.x[0]); };
  CHECK_THROWS(NonFinite, solve({1, 1.0, per_point({Argument::x}, root)}, fixed(RandomTime{3})),
               "NaN");
  const Problem explosive{1, 1.0, BuiltinTerminal{Terminal::constant, {1e60}},
                          BuiltinNonlinearity{Nonlinearity::allen_cahn}};
  CHECK_THROWS(Overflow, solve(explosive, fixed(RandomTime{4})), "u_bounds");
}

TEST(a_users_exception_keeps_its_type_across_threads) {
  Problem problem = allen_cahn(100);
  problem.f = per_batch({Argument::u}, [](const Batch&) { throw std::domain_error("mine"); });
  for (const int threads : {1, 3}) {
    Options options = fixed(RandomTime{5}, 2);
    options.threads = threads;
    CHECK_THROWS(std::domain_error, solve(problem, options), "mine");
    CHECK(solve(allen_cahn(100), options).success);
  }
}

}  // namespace
}  // namespace mlp::test
