// Curve's own methods.
#include "mlp/curve.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "support/text.hpp"

namespace mlp {
namespace detail {
namespace {

constexpr std::size_t max_knots = 1U << 17U;

// The width of a row.
std::size_t checked_table(const std::vector<double>& times, const std::vector<double>& values,
                          const char* name) {
  require(!times.empty() && times.size() <= max_knots, "the Curve has ", times.size(),
          " times: give 1 to ", max_knots);
  require(!values.empty() && values.size() % times.size() == 0, "the Curve has ", times.size(),
          " times but ", values.size(), " ", name, ": give one number, or one row, for each time");
  for (std::size_t i = 0; i < times.size(); ++i) {
    require(std::isfinite(times[i]), "the Curve's times holds ", times[i],
            ": give finite, increasing times");
    if (i == 0) continue;
    require(times[i - 1] < times[i], std::setprecision(15), "the Curve's times holds ", times[i],
            " after ", times[i - 1], ": give increasing times, each once");
  }
  for (const double value : values)
    require(std::isfinite(value), "the Curve's ", name, " holds ", value, ": give finite numbers");
  return values.size() / times.size();
}

// The mean rate at which total(time, quote) grows up to each maturity, from 0 at time 0.
template <class Total>
Curve forwards(const std::vector<double>& times, const std::vector<double>& quotes,
               std::size_t width, const Total& total) {
  require(times[0] > 0, "the first maturity is ", times[0],
          ": give positive times, and leave out the quote for today");
  Curve curve{times, quotes};
  for (std::size_t at = 0; at < quotes.size(); ++at) {
    const std::size_t row = at / width;
    const double begin = row == 0 ? 0 : times[row - 1];
    const double before = row == 0 ? 0 : total(begin, quotes[at - width]);
    curve.values[at] = (total(times[row], quotes[at]) - before) / (times[row] - begin);
  }
  return curve;
}

}  // namespace
}  // namespace detail

void validate(const Curve& curve) { detail::checked_table(curve.times, curve.values, "values"); }

std::vector<double> Curve::operator()(double t) const {
  const std::size_t width = detail::checked_table(times, values, "values");
  const auto row =
      static_cast<std::size_t>(std::lower_bound(times.begin(), times.end() - 1, t) - times.begin());
  return {&values[row * width], &values[row * width] + width};
}

Curve Curve::from_discount_factors(const std::vector<double>& times,
                                   const std::vector<double>& factors) {
  const std::size_t width = detail::checked_table(times, factors, "factors");
  constexpr double largest = 10;  // beyond what any negative rate has given
  for (const double factor : factors) {
    detail::require(factor > 0 && factor < largest, "factors holds ", factor,
                    ": give discount factors above 0 and below ", largest,
                    ", such as 0.95 for a price of 95");
  }
  return detail::forwards(times, factors, width,
                          [](double /*time*/, double factor) { return -std::log(factor); });
}

Curve Curve::from_implied_volatilities(const std::vector<double>& times,
                                       const std::vector<double>& volatilities) {
  using namespace detail;
  constexpr double rounding = 1e-14;  // of the total variance
  const std::size_t width = checked_table(times, volatilities, "volatilities");
  for (const double each : volatilities)
    require(each >= 0, "volatilities holds ", each, ": give volatilities that are 0 or more");
  const auto variance = [](double time, double volatility) {
    return volatility * volatility * time;
  };
  Curve curve = forwards(times, volatilities, width, variance);
  for (std::size_t at = width; at < volatilities.size(); ++at) {
    const double early = times[(at / width) - 1];
    const double late = times[at / width];
    const double before = variance(early, volatilities[at - width]);
    if (variance(late, volatilities[at]) >= before * (1 - rounding)) continue;
    throw InvalidArgument(text("the volatilities ", volatilities[at - width], " at maturity ",
                               early, " and ", volatilities[at], " at maturity ", late,
                               width > 1 ? text(", in column ", at % width, ",") : "",
                               " imply a negative forward variance, which is an arbitrage: the "
                               "later one must be at least ",
                               std::sqrt(before / late)));
  }
  for (double& each : curve.values) each = std::sqrt(std::max(each, 0.0));
  return curve;
}

}  // namespace mlp
