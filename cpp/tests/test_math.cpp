// The elementary functions keep the error bounds that kernels/math.hpp states.
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <random>
#include <vector>

#include "check.hpp"
#include "equation/builtin.hpp"
#include "kernels/dispatch.hpp"
#include "problems.hpp"

namespace mlp::test {
namespace {

using detail::Unary;
using Numbers = std::vector<double>;

constexpr double stated_error = 1e-15;
constexpr double one_rounding = 0x1p-53;

Numbers spread_over(double low, double high) {
  std::mt19937_64 engine(1);
  Numbers x(8192);
  for (double& each : x) each = low + ((high - low) * static_cast<double>(engine()) * 0x1p-64);
  return x;
}

Numbers evaluate(const detail::Kernels& kernels, Unary function, Numbers x) {
  const std::size_t lanes = x.size();
  x.resize(detail::padded(lanes));
  Numbers y(x.size());
  kernels.unary(function, lanes, 1.0, x.data(), y.data());
  return y;
}

void check_relative(double value, long double truth, double bound = stated_error) {
  CHECK_NEAR(value, truth, bound * std::abs(truth));
}

TEST(exp_is_accurate) {
  for (const detail::Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    for (const Numbers& x : {spread_over(-708, 709), spread_over(-2, 2)}) {
      const Numbers y = evaluate(*kernels, Unary::exp, x);
      for (std::size_t i = 0; i < x.size(); ++i) check_relative(y[i], expl(x[i]));
    }
  }
}

TEST(log_is_accurate) {
  Numbers every_magnitude = spread_over(-744, 709);  // subnormal numbers too
  for (double& each : every_magnitude) each = std::exp(each);
  for (const detail::Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    for (const Numbers& x :
         {every_magnitude, spread_over(0.4, 3), spread_over(1 - 1e-9, 1 + 1e-9)}) {
      const Numbers y = evaluate(*kernels, Unary::log, x);
      for (std::size_t i = 0; i < x.size(); ++i) check_relative(y[i], logl(x[i]));
    }
  }
}

TEST(sin_is_accurate) {
  for (const detail::Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    for (const Numbers& x : {spread_over(-4, 4), spread_over(-1e6, 1e6)}) {
      Numbers y(x.size());
      const double* u = x.data();
      kernels->formula(detail::Builtin(Nonlinearity::sine, {}).on(0, x.size(), &u, y.data()));
      for (std::size_t i = 0; i < x.size(); ++i) CHECK_NEAR(y[i], sinl(x[i]), stated_error);
    }
  }
}

// These two are reached only through a discounted random time. For a shift of 1, its weight is
// 1 - exp(-h), and the time is the quantile of the exponential law cut off at h.
TEST(expm1_and_log1p_are_accurate) {
  constexpr std::uint32_t word = 0x40000000;
  const long double uniform = (word + 0.5L) / 0x1p32L;
  for (const detail::Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    for (const Numbers& h : {spread_over(0, 1e-9), spread_over(0, 1), spread_over(0, 30)}) {
      const std::vector<std::uint32_t> bits(h.size(), word);
      Numbers elapsed(h.size());
      Numbers remaining(h.size());
      Numbers weight(h.size());
      detail::Timing timing{};
      timing.lanes = h.size();
      timing.horizon = h.data();
      timing.bits = bits.data();
      timing.shift = 1.0;
      timing.elapsed = elapsed.data();
      timing.remaining = remaining.data();
      timing.weight = weight.data();
      kernels->timing(timing);
      for (std::size_t i = 0; i < h.size(); ++i) {
        const long double growth = expm1l(-h[i]);
        check_relative(weight[i], -growth, stated_error + (2 * one_rounding));
        check_relative(elapsed[i], -log1pl(uniform * growth), 2 * stated_error + 3 * one_rounding);
      }
    }
  }
}

TEST(special_values_pass_through) {
  const double nan = std::numeric_limits<double>::quiet_NaN();
  for (const detail::Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    const Numbers e = evaluate(*kernels, Unary::exp, {0, -800, -unbounded, 710, unbounded, nan});
    CHECK(e[0] == 1 && e[1] == 0 && e[2] == 0);
    CHECK(e[3] == unbounded && e[4] == unbounded && std::isnan(e[5]));
    const Numbers l = evaluate(*kernels, Unary::log, {1, 0, unbounded, -1, nan});
    CHECK(l[0] == 0 && l[1] == -unbounded && l[2] == unbounded);
    CHECK(std::isnan(l[3]) && std::isnan(l[4]));
  }
}

}  // namespace
}  // namespace mlp::test
