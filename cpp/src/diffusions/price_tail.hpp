// The moments of a Heston price, which may be infinite from some horizon on.
#pragma once

#include "diffusions/variances.hpp"

namespace mlp::detail {

// A mean's error bar rests on this moment.
inline constexpr double skew_power = 3;

// log E[(S at the end / its forward)^power] for asset i, over a span that starts with variance v.
double price_cumulant(const Variances& variances, std::size_t i, double power, double v,
                      double remaining, double length);

// About the logarithm of that ratio which is as unlikely as a normal so far out.
double price_quantile(const Variances& variances, std::size_t i, double deviations, double v,
                      double remaining, double length);

}  // namespace mlp::detail
