// Adaptive's error bar, advice and verdicts, on made-up sums.
#include <cmath>
#include <optional>
#include <set>
#include <vector>

#include "adaptive/crowd.hpp"
#include "adaptive/tuner.hpp"
#include "adaptive/verdict.hpp"
#include "blocks/moments.hpp"
#include "problems.hpp"

namespace mlp::test::rules {
namespace {

using namespace detail;

// Half of the samples lie one deviation above the mean, and half below.
Series sums(Term term, double mean, double deviation, std::uint64_t count = 1024) {
  const double squares = static_cast<double>(count) * deviation * deviation;
  return {term, count, 1, {count, {mean}, {squares}, {mean - deviation}, {mean + deviation}}};
}

// All are 0 but one.
Series one_hit(Term term, double size, std::uint64_t count) {
  const double mean = size / static_cast<double>(count);
  return {term, count, 1, {count, {mean}, {size * (size - mean)}, {0}, {size}}};
}

struct Solve {
  std::vector<Series> series;
  std::vector<double> works{1};
  Outline outline{};

  [[nodiscard]] Assessment assess(std::vector<double> unseen = {}) const {
    return Assessor(outline, series, std::move(unseen))(0, 0);
  }
  [[nodiscard]] Advice advice(Tolerance tolerance, const std::vector<Unseen>& unseen = {}) const {
    return advise(outline, series, works, {tolerance}, unseen);
  }
};

// A terminal term of 1, and levels with the mean `share` ratio^l and the deviation ratio^l / 10.
Solve picard(double ratio, int levels, double share = 1, std::uint64_t count = 1U << 20U) {
  Solve solve{{sums({}, 1, 0.1, count)}};
  solve.outline.has_tail[picard_tail] = true;
  for (int l = 0; l < levels; ++l) {
    solve.series.push_back(sums({l}, share * std::pow(ratio, l), std::pow(ratio, l) / 10, count));
    solve.works.push_back(std::pow(3, l));
  }
  return solve;
}

TEST(the_bar_of_plain_sampling_is_a_little_over_two_standard_errors) {
  const Assessment u = Solve{{sums({}, 5, 3), sums({0}, -1, 4)}}.assess();
  CHECK_NEAR(u.value, 4, 1e-15);
  CHECK_NEAR(u.standard_error, 5.0 / 32, 3e-4);
  CHECK_NEAR(u.error() / u.standard_error, 2.1, 1e-9);
}

TEST(the_bar_holds_the_tail_and_adds_what_is_unseen_to_its_evident_part) {
  const double tail = std::pow(0.6, 5) / 0.4;
  CHECK(picard(0.6, 5).assess().error() >= tail);
  CHECK(picard(0.6, 5).assess({0.5}).error() >= (0.7 * tail) + 0.5);
}

TEST(a_bias_that_keeps_its_sign_adds_more_than_one_that_may_be_noise) {
  const double last = 0.05 / 16;
  const double bias = 0.7 * 1.5 * last;
  Solve solve = picard(0.5, 5, 16 * last, 1024);
  const Assessment steady = solve.assess();
  CHECK_NEAR(steady.error(), steady.noise() + bias, 1e-12);
  solve.series.back() = sums({4}, -last, 0.1 / 16);
  const Assessment swinging = solve.assess();
  CHECK_NEAR(swinging.error(), std::hypot(swinging.noise(), bias), 1e-12);
}

// The means of its scrambles lie that far above and below the whole.
Series scrambled(Series series, double apart) {
  series.term.scrambles = scramble_count;
  for (std::uint64_t i = 0; i < scramble_count; ++i)
    series.moments.scramble_means.push_back(series.moments.mean[0] + (i % 2 == 0 ? apart : -apart));
  return series;
}

TEST(the_noise_of_nets_is_that_of_their_scrambles) {
  const Assessment u = Solve{{scrambled(sums({}, 5, 3, 1U << 20U), 1e-3)}}.assess();
  const double two_rare_samples = std::sqrt(2) * 6 / (1U << 20U);
  CHECK_NEAR(u.standard_error, std::hypot(1e-3 / std::sqrt(31), two_rare_samples), 1e-10);
}

TEST(nets_that_all_agree_on_a_digital_may_be_off_by_three_of_its_samples) {
  const Assessment u = Solve{{scrambled(sums({}, 0.5, 0.5, 4096), 0)}}.assess();
  CHECK_NEAR(u.error() * 4096, 3, 0.15);
}

TEST(nets_that_gain_much_need_few_more_samples_and_take_them_in_powers_of_two) {
  const Solve solve{{scrambled(sums({}, 5, 3, 4096), 3 * std::sqrt(32) / 4096 * 4)}};
  CHECK_NEAR(solve.advice({solve.assess().error() / 2.5}).goals[0], 4 * 4096, 0);
}

TEST(a_variance_from_one_hit_is_that_of_three) {
  CHECK_NEAR(Solve{{one_hit({}, 50, 100'000)}}.assess().standard_error, std::sqrt(3) * 50 / 1e5,
             1e-7);
}

TEST(a_level_of_zeros_inherits_doubt_from_the_one_above) {
  Solve solve = picard(0.5, 4);
  solve.series[4] = sums({3}, 0, 0, 100);
  CHECK_NEAR(solve.assess().variance[4], 3 * std::pow(0.025 / 4, 2) / 100, 1e-15);
}

TEST(levels_count_only_with_samples_enough_and_past_a_foreseen_hump) {
  Solve solve = picard(0.1, 4);
  CHECK(solve.assess().error() < 0.01);
  solve.outline.min_levels = 5;
  CHECK(solve.assess().error() == unbounded);
  solve = picard(0.1, 4);
  solve.series[4].moments.count = 15;
  CHECK(solve.assess().error() == unbounded);
}

TEST(halvings_of_the_step_have_a_tail_of_their_own) {
  Solve solve{{sums({}, 1, 1e-6)}};
  solve.outline.has_tail[time_tail] = true;
  for (int r = 1; r <= 4; ++r) {
    solve.series.push_back(sums({terminal_level, r}, std::ldexp(1, -r), 1e-6));
    solve.works.push_back(std::ldexp(1, r));
  }
  CHECK(solve.assess().error() >= 1.0 / 16);
  CHECK(solve.advice({0.01}).deepen == std::array{false, true});
}

TEST(zeros_alone_give_no_bar_but_an_absolute_tolerance_after_a_look) {
  const std::vector zeros{sums({}, 0, 0)};
  CHECK(error_bars({}, zeros, {{0, 0.01}}, {0})[0] == unbounded);
  CHECK(error_bars({}, zeros, {{1e-3}}, {})[0] == unbounded);
  CHECK(error_bars({}, zeros, {{1e-3}}, {0})[0] == 1e-3);
  CHECK(Solve{zeros}.advice({0, 0.01}).blind == 0U);
}

TEST(the_tolerance_is_met_only_by_the_whole_bar) {
  const Solve solve = picard(0.3, 8);
  const double error = solve.assess().error();
  CHECK(solve.advice({1.001 * error}).done());
  CHECK(!solve.advice({0.999 * error}).met);
  CHECK(solve.advice({0, 1.001 * error / solve.assess().value}).done());
}

TEST(samples_go_with_the_deviation_over_the_root_of_the_work) {
  const Solve solve{{sums({}, 1, 4), sums({0}, 1, 1)}, {1, 4}};
  const Advice advice = solve.advice({0.2});
  CHECK_NEAR(advice.spent_work, 5 * 1024, 0);
  CHECK_NEAR(advice.goals[0] / advice.goals[1], 8, 1e-9);
  const double bar = 2.05 * std::sqrt((16 / advice.goals[0]) + (1 / advice.goals[1]));
  CHECK(bar < 0.2 && bar > 0.18);
  CHECK(!advice.deeper());
}

TEST(a_far_tolerance_is_approached_in_strides) {
  const Advice advice = Solve{{sums({}, 1, 1)}}.advice({1e-6});
  CHECK(advice.goals[0] > 9 * 1024 && advice.goals[0] < 13 * 1024);
  const double needed = std::pow(2.05 / 1e-6, 2);
  CHECK(advice.projected_work > needed && advice.projected_work < 2 * needed);
}

TEST(a_crowd_of_points_grows_its_samples_slowly) {
  Solve solve{{sums({}, 1, 1)}};
  solve.outline.points = 256;
  CHECK(solve.advice({1e-6}).goals[0] == 2 * 1024);
  CHECK(crowd_rules(255).most_growth > 2);
}

TEST(a_bias_clear_of_noise_calls_for_a_level_and_noise_for_samples) {
  CHECK(picard(0.5, 4).advice({0.01}).deepen[picard_tail]);
  const Advice noisy = picard(0.1, 5, 0, 64).advice({0.01});
  CHECK(!noisy.deeper() && noisy.goals[0] > 64);
}

TEST(small_means_beside_large_samples_call_for_one_more_level) {
  const Advice advice = picard(0.6, 4, 0).advice({0.01});
  CHECK(advice.met && advice.deepen[picard_tail]);
}

TEST(levels_rise_and_explode_by_their_sizes) {
  const auto mood = [](const Solve& solve) {
    const Advice advice = solve.advice({0.01});
    return std::pair(advice.rising, advice.exploding);
  };
  CHECK(mood(picard(0.9, 6)) == std::pair(false, false));
  CHECK(mood(picard(2, 6)) == std::pair(true, false));
  CHECK(mood(picard(4, 6)) == std::pair(true, true));
  Solve humped = picard(4, 6);
  humped.outline.min_levels = 9;
  CHECK(mood(humped) == std::pair(false, false));
  humped.series = picard(20, 6).series;
  CHECK(mood(humped) == std::pair(false, true));
}

TEST(a_variance_from_a_few_hits_or_none_is_confirmed) {
  CHECK(Solve{{one_hit({}, 30, 1024)}}.advice({1}).goals[0] == 8 * 1024);
  CHECK(Solve{{one_hit({}, 1, 1024)}}.advice({1}).done());
  CHECK(!Solve{{sums({}, 1, 0)}}.advice({1}).settled);
  CHECK(Solve{{sums({}, 1, 0, 1U << 24U)}}.advice({1}).done());
  CHECK(!Solve{{sums({}, 0, 0, 1U << 24U)}}.advice({1}).settled);
}

TEST(what_is_unseen_is_sought_in_the_series_that_holds_it) {
  const Solve solve{{sums({}, 1, 1e-3), sums({0}, 1, 1e-3)}, {1, 1}};
  const Advice advice = solve.advice({0.01}, {{{1e-3}, {1}}, {{0.1}, {10}}});
  CHECK(!advice.met && advice.goals[0] < 1024 && advice.goals[1] == 4 * 1024);
  CHECK_NEAR(advice.unseen_work, std::pow(2.05 * 10 / 0.01, 2), 1e-3);
}

TEST(z_is_held_to_the_tolerance_in_the_units_of_u) {
  Solve solve{{{{}, 1024, 1, {1024, {1, 0}, {1, 1024}, {0.99, -1}, {1.01, 1}}}}};
  solve.outline.z_rows = 1;
  solve.outline.horizon = 4;
  CHECK(solve.advice({0.07}).done());
  const Advice advice = solve.advice({0.05});
  CHECK(advice.met && !advice.settled && advice.goals[0] > 1 / (0.025 * 0.025));
}

TEST(a_tolerance_below_rounding_is_told_from_a_hard_one) {
  CHECK(Solve{{sums({}, 1, 0)}}.advice({1e-15}).below_rounding);
  CHECK(!Solve{{sums({}, 1, 1)}}.advice({1e-15}).below_rounding);
}

TEST(a_divergent_series_is_cut_at_its_smallest_term) {
  Solve solve = picard(0.5, 4);
  solve.series.push_back(sums({4}, 0, 3));
  CHECK(best_depth(solve.series, 1) == 3);
  State state{std::nullopt, solve.series};
  state.series.back().moments.cost.normals = 7;
  discard_from(4, state);
  CHECK(state.series.size() == 5 && state.overhead.normals == 7);
}

TEST(merged_sums_are_those_of_all_the_samples) {
  Moments all = sums({}, 1, 2, 10).moments;
  merge(all, sums({}, 5, 1, 30).moments);
  CHECK(all.count == 40 && all.low[0] == -1 && all.high[0] == 6);
  CHECK_NEAR(all.mean[0], 4, 1e-15);
  CHECK_NEAR(all.squares[0], (5 * (25 + 1)) + (15 * (0 + 4)), 1e-12);
}

// The samples that prompted a choice must not be the ones that it is judged on.
TEST(each_restart_has_a_fresh_stream_and_keeps_what_the_user_chose) {
  const Problem problem = allen_cahn(2);
  Options options = adaptive(0.1);
  options.method = Adaptive{3};
  const Model model(problem);
  const Request request(model, problem, options);
  Session session(request, options);
  const Aim aim = aim_of(request, options);
  Tuner tuner(session, aim);
  tuner.start();

  Advice advice;
  advice.deepen[picard_tail] = true;
  advice.spent_work = 1e9;
  advice.projected_work = 1e10;
  CHECK(tuner.doubts(advice, 1e9) && !tuner.doubts(advice, 4e8));
  advice.projected_work = 7e9;
  CHECK(!tuner.doubts(advice, 1e9));

  const Tuning first = *session.state().tuning;
  std::set streams{first.stream};
  while (tuner.restart()) streams.insert(session.state().tuning->stream);
  CHECK(streams.size() == 4 && session.state().restarts == 3);
  CHECK(session.state().tuning->M == 3 && session.state().tuning->M1 == 64 * first.M1);
}

Status status_of(const std::optional<Outcome>& outcome) {
  return outcome ? outcome->status : Status::unfinished;
}

TEST(each_verdict_has_its_status) {
  Aim aim;
  Outline outline;
  Advice advice;
  const auto status = [&] { return status_of(verdict(outline, aim, advice)); };
  CHECK(status() == Status::converged);
  advice.blind = 0;
  CHECK(status() == Status::all_zero);
  advice.met = false;
  CHECK(status() == Status::unfinished);
  advice.unseen_work = 1e12;
  CHECK(status() == Status::rare_events);
  aim.timed = true;
  CHECK(status() == Status::unfinished);
  outline.min_levels = aim.choices.max_levels + 1;
  CHECK(status() == Status::max_levels);
  advice.below_rounding = true;
  CHECK(status() == Status::below_rounding);
}

TEST(a_projection_of_days_ends_a_run_once_it_is_sound) {
  const auto status = [](double spent, double days, const Aim& aim = {}) {
    Advice advice{/*met=*/false};
    advice.spent_work = spent;
    advice.hopeful_work = advice.projected_work = days * 86400e9;
    return status_of(too_slow(aim, advice, 1e-9));
  };
  CHECK(status(1e10, 0.9) == Status::unfinished);
  CHECK(status(1e10, 1.1) == Status::out_of_reach);
  CHECK(status(1e9, 900) == Status::unfinished);
  CHECK(status(1e9, 1100) == Status::out_of_reach);
  CHECK(status(1e8, 1e9) == Status::unfinished);
  CHECK(status(1e10, 1e9, {{}, {}, /*timed=*/true}) == Status::unfinished);
}

TEST(rising_levels_get_about_a_second_and_more_among_many_points) {
  Advice advice{/*met=*/false};
  CHECK(status_of(veto({}, advice, 1e12, 5)) == Status::unfinished);
  CHECK(status_of(veto({}, advice, 1e18, 5)) == Status::out_of_reach);
  advice.rising = true;
  CHECK(status_of(veto({}, advice, 1e8, 5)) == Status::unfinished);
  CHECK(status_of(veto({}, advice, 1e9, 5)) == Status::diverged);
  CHECK(status_of(veto({/*points=*/1000}, advice, 1e9, 5)) == Status::unfinished);
  advice.exploding = true;
  CHECK(status_of(veto({}, advice, 1, 5)) == Status::diverged);
}

}  // namespace
}  // namespace mlp::test::rules
