// The tail's rate and bound, on made-up levels whose true tail is known.
#include <cmath>
#include <vector>

#include "adaptive/tail.hpp"
#include "check.hpp"
#include "mlp/problem.hpp"

namespace mlp::test::tails {
namespace {

using namespace detail;

// Samples of that mean and root mean square, none of which stands out.
Increment level(double mean, double size, double noise = 0) {
  return {mean, noise * noise, size * size, size / 3, size * size, size * size};
}

// Level l has the mean `share` ratio^l and the size ratio^l.
Sequence geometric(double ratio, int count, double share = 1) {
  Sequence levels;
  for (int l = 1; l <= count; ++l)
    levels.increments.push_back(level(share * std::pow(ratio, l), std::pow(ratio, l)));
  return levels;
}

TEST(the_rate_of_geometric_levels_is_their_ratio) {
  for (const double ratio : {0.2, 0.5, 0.75, 1.5}) {
    const Rate rate = rate_of(geometric(ratio, 5));
    CHECK_NEAR(rate.ratio, ratio, 1e-12);
    CHECK_NEAR(rate.trend, ratio, 1e-12);
    CHECK_NEAR(rate.wary, ratio, 1e-12);
    CHECK_NEAR(rate.decay, std::min(std::pow(ratio, 4), 1.0), 1e-12);
  }
}

TEST(level_one_enters_the_trend_but_not_the_ratio) {
  Sequence levels = geometric(0.5, 3);
  levels.increments[0] = level(2, 2);
  CHECK_NEAR(rate_of(levels).ratio, 0.5, 1e-12);
  CHECK_NEAR(rate_of(levels).trend, 0.25, 1e-12);
}

TEST(one_outlier_makes_no_rate) {
  Sequence levels = geometric(0.5, 4, 0);
  levels.increments.back().mean_square = 100;
  CHECK_NEAR(rate_of(levels).ratio, 0.7, 1e-12);
  levels.increments.back().trimmed = 100;
  CHECK_NEAR(rate_of(levels).ratio, std::sqrt(40.0), 1e-12);
}

TEST(a_rise_after_a_long_fall_is_not_believed) {
  Sequence levels = geometric(0.1, 2, 0);
  for (const double size : {1e-3, 1e-3, 1e-3, 8e-3}) levels.increments.push_back(level(0, size));
  CHECK_NEAR(rate_of(levels).ratio, 0.78, 1e-12);
  levels.increments.back() = level(0, 27e-3);
  CHECK_NEAR(rate_of(levels).ratio, 3, 1e-12);
}

TEST(halved_steps_halve_the_bias_unless_the_paths_do_not_converge) {
  for (const auto& [ratio, expected] : {std::pair(std::sqrt(0.5), 0.5), std::pair(0.95, 0.95)}) {
    Sequence levels = geometric(ratio, 4, 0);
    levels.kind = time_tail;
    CHECK_NEAR(rate_of(levels).ratio, expected, 1e-12);
    CHECK_NEAR(rate_of(levels).trend, expected, 1e-12);
    CHECK(bound_of(levels, rate_of(levels), 0).hidden == 0);
  }
}

TEST(means_slow_the_rate_only_where_they_are_clear_of_noise) {
  const auto wary = [](std::vector<double> means, double noise) {
    Sequence levels = geometric(0.5, 3);
    for (std::size_t l = 0; l < 3; ++l)
      levels.increments[l] = level(means[l], std::pow(0.5, l), noise);
    return rate_of(levels).wary;
  };
  CHECK_NEAR(wary({0.1, 0.08, 0.064}, 0), 0.8, 1e-12);
  CHECK_NEAR(wary({0.1, 0.08, 0.064}, 0.002), 0.06 / 0.082, 1e-12);
  CHECK_NEAR(wary({0.1, 0.08, 0.064}, 0.04), 0.5, 1e-12);
  CHECK_NEAR(wary({0.1, 0.01, 0.05}, 0), 0.85, 1e-12);
  CHECK_NEAR(wary({0.01, 0.02, 0.05}, 0), 0.95, 1e-12);
}

TEST(a_foreseen_hump_is_left_slowly) {
  Sequence levels = geometric(0.3, 6);
  levels.humped = true;
  CHECK_NEAR(rate_of(levels).wary, 0.75, 1e-12);
}

TEST(the_bound_holds_a_geometric_tail_and_is_not_idle) {
  for (const double ratio : {0.3, 0.5, 0.6, 0.7, 0.75}) {
    for (const int count : {3, 5, 9}) {
      const double truth = std::pow(ratio, count + 1) / (1 - ratio);
      const Tail tail = extrapolate(geometric(ratio, count), 0);
      CHECK(tail.bound >= truth);
      CHECK(tail.bound <= (ratio < 0.6 ? 4.3 : 1.22) * truth);
      if (ratio == 0.6 || ratio == 0.7) CHECK_NEAR(tail.central, truth, 1e-12);
    }
  }
}

TEST(the_bound_holds_the_tail_of_an_exponential_series) {
  for (const double c : {-4.0, -1.0, 0.5, 2.0, 5.0}) {
    Sequence levels;
    double term = 1;
    double rest = std::expm1(c);
    for (int l = 1; l <= 14; ++l) {
      rest -= term *= c / l;
      levels.increments.push_back(level(term, std::abs(term)));
      CHECK(extrapolate(levels, 0).bound >= std::abs(rest) - 1e-14);
    }
  }
}

TEST(a_mean_that_passes_through_zero_does_not_end_the_tail) {
  Sequence levels = geometric(0.5, 5);
  levels.increments[4].mean = levels.increments[3].mean = 0;
  CHECK(extrapolate(levels, 0).bound >= std::pow(0.5, 5));

  levels = geometric(0.75, 7);
  for (std::size_t l = 3; l < 7; ++l) levels.increments[l].mean = 0;
  CHECK_NEAR(extrapolate(levels, 0).bound, std::pow(0.75, 8) / 0.25, 1e-12);
}

TEST(noise_widens_the_bound_and_weakens_the_signal) {
  Sequence levels = geometric(0.5, 3, 0);
  levels.increments.back() = level(0.01, 0.125, 0.004);
  const Tail tail = bound_of(levels, {0.6, 0.6, 0.25, 0.6}, 2);
  CHECK_NEAR(tail.bound, 1.5 * 0.014, 1e-12);
  CHECK_NEAR(tail.central, 1.5 * 0.01, 1e-12);
  CHECK_NEAR(tail.signal, 1.5 * 0.002, 1e-12);
  CHECK_NEAR(tail.hidden, 0.125 / 2, 1e-12);
  levels.increments.back().bulk = 1e-3;
  CHECK_NEAR(extrapolate(levels, 2).hidden, 7e-3, 1e-12);
}

TEST(too_few_levels_say_nothing_and_levels_that_have_ended_leave_nothing) {
  CHECK(extrapolate(geometric(0.1, 2), 0).bound == unbounded);
  Sequence levels = geometric(1e-6, 4);
  levels.rounding = 1e-13;
  CHECK(extrapolate(levels, 0).bound == 0);
  levels.increments.pop_back();
  CHECK(extrapolate(levels, 0).bound > 0);
}

TEST(two_guided_levels_bound_the_tail_unless_their_means_rise) {
  Sequence levels = geometric(0.4, 2);
  CHECK(extrapolate(levels, 0).bound == unbounded);
  levels.guided = true;
  const double rest = 0.064 / 0.6;
  CHECK(extrapolate(levels, 0).bound >= rest && extrapolate(levels, 0).bound < 3 * rest);
  levels.increments[1].mean = 0;  // as it passes through zero
  CHECK_NEAR(extrapolate(levels, 0).bound, 0.08, 1e-12);
  levels.increments[1] = level(0.6, 0.6);
  CHECK(extrapolate(levels, 0).bound > 100);
}

TEST(a_time_guides_means_of_one_sign_may_fall_slowly_whatever_the_last_says) {
  Sequence levels{picard_tail, {level(1, 5), level(0.01, 0.5)}};
  levels.guided = levels.flat_guide = true;
  CHECK_NEAR(extrapolate(levels, 0).evident, 0.6 * 0.6 / 0.4, 1e-12);
  levels.increments[1].mean *= -1;
  CHECK(extrapolate(levels, 0).evident == 0 && extrapolate(levels, 0).bound < 0.1);
}

TEST(a_steady_fall_is_evident_though_the_last_mean_be_small_by_luck) {
  Sequence levels = geometric(2.0 / 3, 5, 0.5);
  const double last = levels.mean(0);
  CHECK_NEAR(extrapolate(levels, 0).evident, 2 * last, 1e-12);
  levels.increments.back() = level(last / 4, 2 * last, last / 2);
  CHECK_NEAR(extrapolate(levels, 0).evident, 2 * last, 1e-12);
  levels.increments.back() = level(last / 4, 2 * last);
  CHECK(extrapolate(levels, 0).evident == 0);
}

TEST(a_curved_f_may_hide_most_of_the_last_levels_size_behind_small_means) {
  Sequence levels = geometric(0.5, 3, 0);
  CHECK(extrapolate(levels, 0).bound == 0);
  levels.curved = true;
  CHECK_NEAR(extrapolate(levels, 0).evident, 0.7 * 0.125, 1e-12);
  CHECK_NEAR(extrapolate(levels, 0).signal, 0.7 * 0.125, 1e-12);
}

TEST(rising_levels_get_a_large_but_finite_bound) {
  const Tail tail = extrapolate(geometric(3, 20), 0);
  CHECK(tail.bound > 1e6 * std::pow(3, 20));
  CHECK(std::isfinite(tail.bound));
}

TEST(a_plateau_under_a_large_shift_lasts_for_as_many_levels) {
  Sequence levels{picard_tail, std::vector(4, level(1e-3, 1e-3))};
  levels.shift_levels = 500;
  CHECK_NEAR(extrapolate(levels, 0).signal, 0.5, 1e-12);
  levels.increments.back() = level(0.5e-3, 0.5e-3);
  CHECK(extrapolate(levels, 0).bound < 0.01);
}

}  // namespace
}  // namespace mlp::test::tails
