#include "adaptive/allocation.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {

// At the best counts, a unit of work takes equally much variance from each series. Newton's method
// finds that price, in logarithms, where the total is all but a line.
std::vector<double> cheapest_counts(const std::vector<Yield>& yields, double standard_error) {
  constexpr int most_steps = 6;
  constexpr double close = 0.01;
  constexpr double largest_ratio = 1e100;  // keeps the sums finite
  std::vector<double> counts(yields.size());
  const auto ratio_of = [&](const Yield& each) {
    const double ratio = each.variance / each.count / standard_error / standard_error;
    return each.work > 0 && each.variance > 0 ? std::min(ratio, largest_ratio) : 0;
  };
  double roots = 0;
  for (const Yield& each : yields) roots += std::sqrt(ratio_of(each) * each.count * each.work);
  double price = roots * roots;
  for (int step = 0; step < most_steps && price > 0; ++step) {
    double total = 0;
    double slope = 0;
    for (std::size_t i = 0; i < yields.size(); ++i) {
      const Yield& each = yields[i];
      const double ratio = ratio_of(each);
      if (ratio == 0) continue;
      const double urge = price * each.order * ratio / (each.count * each.work);
      const double growth =
          each.order == 1 ? std::sqrt(urge) : std::pow(urge, 1 / (1 + each.order));
      const double left = ratio * growth / urge;
      counts[i] = each.count * growth;
      total += left;
      slope += left * each.order / (1 + each.order);
    }
    if (!(std::abs(total - 1) > close)) break;
    price *= std::pow(total, total / slope);
  }
  return counts;
}

}  // namespace mlp::detail
