// A constant sigma = diag(scale) * factor, where the factor's rows have length 1.
#pragma once

#include <cstddef>
#include <mutex>
#include <vector>

#include "tiles/tile.hpp"

namespace mlp::detail {

class Volatility {
 public:
  // At most one of `corr` and `matrix` has entries.
  Volatility(std::size_t dim, const std::vector<double>& sigma, const std::vector<double>& corr,
             const std::vector<double>& matrix);

  [[nodiscard]] const std::vector<double>& scale() const { return scale_; }
  [[nodiscard]] bool diagonal() const { return factor_.empty(); }

  [[nodiscard]] const float* factor() const { return rounded_factor_.data(); }

  // factor * noise: in the arena, unless that is the noise itself.
  Rows<float> correlated(const Kernels& kernels, Arena& arena, Extent extent,
                         Rows<float> noise) const;

  // Of that product, for each normal.
  [[nodiscard]] double work() const { return diagonal() ? 0 : static_cast<double>(dim_) / 100; }

  // Coordinate i of each component's grad, which solves sigma^T grad = z, times `per_lane` if
  // given.
  void to_grad(const Setting& setting, std::size_t i, std::size_t lanes, Matrix z, Matrix grad,
               const double* per_lane = nullptr) const;

  // z = sigma^T grad
  void to_z(const Kernels& kernels, Arena& arena, std::size_t lanes, Matrix grad, Matrix z) const;

  // These two throw InvalidArgument if sigma is singular. A diagonal's inverse has `dim` entries.
  const std::vector<double>& inverse() const;
  [[nodiscard]] std::vector<double> solve(const std::vector<double>& right) const;

 private:
  void correlate(const std::vector<double>& corr);
  void split(const std::vector<double>& matrix);
  void invert() const;

  std::size_t dim_;
  std::vector<double> scale_;
  std::vector<double> factor_;
  std::vector<float> rounded_factor_;
  bool lower_ = true;
  mutable std::once_flag inverted_;
  mutable std::vector<double> inverse_;
};

}  // namespace mlp::detail
