// Stops on a path, and the baseline's weights, against closed forms.
#include <cmath>
#include <vector>

#include "blocks/evaluator.hpp"
#include "problems.hpp"

namespace mlp::test::walks {
namespace {

using namespace detail;

// One term's sums: u, z and grad. No public call puts stops on an exact process.
Moments sampled(const Problem& problem, const Tuning& tuning, int level) {
  const Model model(problem);
  const Request request(model, problem, fixed(Adaptive{}, 1, true));
  Team team(1, [] {});
  const Evaluator evaluator(team.own_workspace(), request,
                            nested_scheme(model, tuning, request.horizon, nullptr));
  Moments moments;
  team.run(0, [&](Workspace& workspace) { moments = evaluator(workspace, {{level}, 0, 200'000}); });
  return moments;
}

double noise(const Moments& moments, std::size_t at) {
  return std::sqrt(moments.squares[at]) / static_cast<double>(moments.count);
}

TEST(stops_leave_the_law_of_an_exact_process_as_it_was) {
  const Function product = itemwise([](std::size_t, Span x) { return x[0] * x[1]; });
  const Problem problem{
      2, 1.0, product, product, GeometricBrownian{{0.3, 0.4}, {0.1}, {1, 0.5, 0.5, 1}}, {1, 2}};
  const double rate = 0.2 + (0.5 * 0.3 * 0.4);
  for (const bool mirror : {false, true}) {
    Tuning tuning;
    tuning.mirror = mirror;
    tuning.stops = {0.2, 0.55};
    const Moments g = sampled(problem, tuning, terminal_level);
    CHECK(g.cost.normals == g.count * 2 * 3 * (mirror ? 2 : 1));
    CHECK_ESTIMATE(g.mean[0], noise(g, 0), 2 * std::exp(rate), 0.02);
    CHECK_ESTIMATE(g.mean[4], noise(g, 4), std::exp(rate), 0.05);
    const Moments f = sampled(problem, tuning, 0);
    CHECK_ESTIMATE(f.mean[0], noise(f, 0), 2 * std::expm1(rate) / rate, 0.02);
    CHECK_ESTIMATE(f.mean[4], noise(f, 4), std::expm1(rate) / rate, 0.1);
  }
}

TEST(mean_reversion_is_exact_across_stops) {
  const Function product = itemwise([](std::size_t, Span x) { return x[0] * x[1]; });
  const Problem problem{
      2, 1.0, product, {}, OrnsteinUhlenbeck{{1.5, 0}, {0}, {0.3, 0.4}, {1, 0.5, 0.5, 1}}, {1, 2}};
  const double decay = std::exp(-1.5);
  for (const bool mirror : {false, true}) {
    Tuning tuning;
    tuning.mirror = mirror;
    tuning.stops = {0.2, 0.55};
    const Moments g = sampled(problem, tuning, terminal_level);
    CHECK_ESTIMATE(g.mean[0], noise(g, 0), (2 * decay) + (0.06 * (1 - decay) / 1.5), 0.005);
    CHECK_ESTIMATE(g.mean[3], noise(g, 3), 2 * decay, 0.05);
    CHECK_ESTIMATE(g.mean[4], noise(g, 4), decay, 0.05);
  }
}

// With g = U_0 = 1 and f = 0, what the weight takes from g is what level 0 gives back.
TEST(a_baseline_pays_for_what_it_takes_out) {
  const Function zero = per_point({Argument::t, Argument::u}, [](const Point&) { return 0.0; });
  const Problem problem{1, 2.0, BuiltinTerminal{Terminal::constant, {1}}, zero};
  Tuning tuning;
  tuning.start = {1};
  tuning.shift = 0.3;
  for (const double exponent : {0.6, 0.6 + (0.1 * 5)}) {
    CHECK_NEAR(sampled(problem, tuning, terminal_level).mean[0], std::exp(-exponent), 1e-14);
    const Moments level = sampled(problem, tuning, 0);
    CHECK_NEAR(level.mean[0], -std::expm1(-exponent), (4 * noise(level, 0)) + 1e-14);
    CHECK(noise(level, 0) < 2e-3);
    tuning.emphasis = {{0.5, 0.6}, {1, 10, 2}, {0, 5, 0}};
  }
}

}  // namespace
}  // namespace mlp::test::walks
