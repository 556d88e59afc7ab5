// Events, the memory and early exercise.
#include <algorithm>
#include <cmath>

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test::contracts {
namespace {

Function of_state(double (*function)(const Point&)) {
  return per_point({Argument::t, Argument::x, Argument::m}, function);
}

// On a Brownian motion from 0, with g = m.
Problem dated(std::vector<Event> events) {
  Problem problem{1, 1.0, per_point({Argument::m}, [](const Point& at) { return at.m[0]; })};
  problem.events = std::move(events);
  problem.m0 = {1};
  return problem;
}

// It pays 1 + 1/2 at 0.25, and there half the paths get 4 and end. The others get 2 X and 3 at T.
Problem every_event() {
  return dated(
      {Cashflow{{0.25}, of_state([](const Point& at) { return at.m[0] + (2 * at.t); })},
       KnockOut{{0.25}, of_state([](const Point& at) { return at.x[0] < 0 ? 1.0 : 0.0; }), 4.0},
       Move{{0.5}, of_state([](const Point& at) { return 2 * at.x[0]; })},
       Fixing{{1.0, 0.75, 1.0}, of_state([](const Point& at) { return at.m[0] + 1; })},
       Cashflow{{1.0}, BuiltinTerminal{Terminal::basket}}});
}

double value_of_every_event() { return 1.5 + 2 + 1.5 + (1 / std::sqrt(2 * pi)); }

TEST(every_event_has_its_effect) {
  const Result sampled = solve(every_event(), fixed(RandomTime{1, 1000}, 20, true));
  CHECK_ESTIMATE(sampled.value[0], sampled.standard_error[0], value_of_every_event(), 0.05);
  CHECK_ESTIMATE(sampled.z[0], sampled.z_standard_error[0], 1 - (2 / std::sqrt(2 * pi)), 0.5);
  for (const GuideChoice guide : {GuideChoice::none, GuideChoice::time}) {
    Options options = adaptive(0.05);
    std::get<Adaptive>(options.method).guide = guide;
    const Result result = solve(every_event(), options);
    CHECK(result.success && result.lower.empty());
    CHECK_NEAR(result.value[0], value_of_every_event(), 2 * result.error[0]);
  }
}

TEST(a_dated_solve_is_the_same_on_any_threads) {
  Problem problem = every_event();
  problem.f = BuiltinNonlinearity{Nonlinearity::convection, {0.1, 0.1}};
  Options options = fixed(GaussLegendre{3, 3, 2}, 2, true);
  options.m = {1, 5};
  options.threads = 1;
  const Result one = solve(problem, options);
  options.threads = 3;
  CHECK(one.points == 2 && identical(solve(problem, options), one));
}

// The right to take X at 1/2, or else nothing.
TEST(a_given_rule_is_bracketed) {
  Problem problem = dated({Exercise{{0.5}, BuiltinTerminal{Terminal::basket}}});
  problem.m0 = {0};
  Options options = adaptive(0.05);
  std::get<Adaptive>(options.method).guide = Guide{of_state([](const Point&) { return 0.05; })};
  const Result result = solve(problem, options);
  CHECK(result.success && result.lower[0] <= result.upper[0]);
  CHECK_NEAR(result.value[0], 0.5 / std::sqrt(pi), 2 * result.error[0]);

  SimulateOptions paths{{0.5, 1.0}, 64};
  paths.guide = result.guide;
  paths.seed = 0;
  const Paths walked = simulate(problem, paths);
  for (std::size_t path = 0; path < paths.n; ++path) {
    const bool taken = walked.x[2 * path] > 0.05;
    CHECK((walked.exercise_time[path] == 0.5) == taken);
    CHECK(walked.cash[2 * path] == (taken ? walked.x[2 * path] : 0));
  }
}

TEST(slips_in_a_contract_are_named) {
  Problem forgetful = every_event();
  forgetful.m0.clear();
  CHECK_THROWS(InvalidArgument, validate(forgetful), "no m0");
  CHECK_THROWS(InvalidArgument, validate(dated({Cashflow{{90}, 1.0}})), "year fractions");
  CHECK_THROWS(InvalidArgument, validate(dated({Move{{0.5}}})), "events[0].to is missing");
  CHECK_THROWS(InvalidArgument, solve(dated({Exercise{{0.5}}}), fixed(RandomTime{1})), "Exercise");
  Options options = fixed(RandomTime{1});
  options.x = {0, 1};
  options.m = {1, 2, 3};
  CHECK_THROWS(InvalidArgument, solve(every_event(), options), "m has 3 entries");
}

}  // namespace
}  // namespace mlp::test::contracts
