// Guides: their training and their paths, on every instruction set and any number of threads.
#include <cmath>
#include <string>
#include <utility>
#include <variant>

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test {
namespace {

Options guided(double atol, std::variant<GuideChoice, Guide> guide) {
  Adaptive method;
  method.guide = std::move(guide);
  method.cells = 6;
  Options options = adaptive(atol);
  options.method = method;
  return options;
}

// u is -log E exp(-|X_T|^2 / 4) = (dim / 2) log(3 / 2).
Problem steered(int dim) {
  return {dim, 1.0, BuiltinTerminal{Terminal::quadratic, {0, 0.25}},
          BuiltinNonlinearity{Nonlinearity::hjb, {0.5}}};
}

TEST(a_guide_is_learned_alike_on_any_threads) {
  Options options = guided(0.02, GuideChoice::learned);
  options.threads = 1;
  const Result alone = solve(steered(5), options);
  CHECK(alone.success);
  CHECK_NEAR(alone.value[0], 2.5 * std::log(1.5), 2 * alone.error[0]);
  options.threads = 3;
  CHECK(identical(solve(steered(5), options), alone));

  const Guide learned = alone.guide.value_or(Guide{});
  CHECK_NEAR(learned.u({0}, std::vector<double>(5))[0] - alone.value[0], alone.guide_error[0],
             1e-12);
  CHECK(learned.fit && learned.fit->network);
  const Result baseline = solve_on("baseline", steered(5), guided(1, learned));
  for (const std::string& simd : info().simd_available) {
    set_context(simd);
    CHECK_NEAR(solve_on(simd, steered(5), guided(1, learned)).value[0], baseline.value[0], 1e-4);
  }
  CHECK_THROWS(InvalidArgument, solve(steered(4), guided(1, learned)), "made for dim = 5");
}

TEST(a_time_guide_changes_no_value) {
  for (const auto& [name, problem] : assorted_problems()) {
    set_context(name);
    const double atol = name == "basket" ? 0.5 : 0.05;
    const Result with = solve(problem, guided(atol, GuideChoice::time));
    const Result without = solve(problem, adaptive(atol));
    CHECK(with.success && with.state.tuning->guidance.has_value());
    CHECK_NEAR(with.value[0], without.value[0], 1.5 * (with.error[0] + without.error[0]));
  }
}

TEST(a_guide_of_your_own_is_corrected) {
  const Guide rough{
      per_point({Argument::x}, [](const Point& point) { return 0.2 * point.x[0] * point.x[0]; })};
  Options options = guided(0.01, rough);
  options.gradient = true;
  options.x = {1};
  const Result result = solve(steered(1), options);
  CHECK_NEAR(result.value[0], (1.0 / 6) + (std::log(1.5) / 2), 2 * result.error[0]);
  CHECK_ESTIMATE(result.z[0], result.z_standard_error[0], 1.0 / 3, 0.05);
}

TEST(a_fit_that_is_not_whole_is_refused) {
  CHECK_THROWS(InvalidArgument, solve(steered(1), guided(1, Guide{{}, {}, Fit{1}})), "not whole");
  CHECK_THROWS(InvalidArgument, solve(steered(1), guided(1, Guide{})), "either u or a fit");
}

}  // namespace
}  // namespace mlp::test
