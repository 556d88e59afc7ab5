// The cheapest way to a standard error.
#pragma once

#include <vector>

namespace mlp::detail {

// One series, as far as its samples have shown it. With n samples, the variance of its mean is
// taken to be variance / count * (count / n)^order.
struct Yield {
  double variance;  // of one sample
  double work;      // likewise
  double count;
  double order = 1;  // up to 2, for Sobol points
};

// The samples of each. Where all orders are 1, they are in proportion to sqrt(variance / work).
std::vector<double> cheapest_counts(const std::vector<Yield>& yields, double standard_error);

}  // namespace mlp::detail
