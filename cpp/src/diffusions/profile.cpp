#include "diffusions/profile.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "diffusions/linear.hpp"

namespace mlp::detail {

Profile::Profile(const std::vector<double>& coefficients, std::uint32_t steps) : weights_(steps) {
  constexpr double least_weight = 1e-3;  // of an even one
  const double n = steps;
  std::vector<double> polynomial(steps);
  for (std::size_t degree = 0; degree < std::min<std::size_t>(coefficients.size(), steps);
       ++degree) {
    for (std::uint32_t step = 0; step < steps; ++step) {
      const double x = step - ((n - 1) / 2);
      const std::array<double, most_terms> gram{1, x, (x * x) - (((n * n) - 1) / 12),
                                                x * ((x * x) - (((3 * n * n) - 7) / 20))};
      polynomial[step] = gram.at(degree);
    }
    normalise(polynomial);
    for (std::uint32_t step = 0; step < steps; ++step)
      weights_[step] += coefficients[degree] * polynomial[step];
  }
  normalise(weights_);
  for (double& weight : weights_)
    weight = std::copysign(std::max(std::abs(weight), least_weight / std::sqrt(n)), weight);
  normalise(weights_);
  masses_.push_back(0);
  for (const double weight : weights_) masses_.push_back(masses_.back() + (weight * weight));
}

}  // namespace mlp::detail
