// A sigma that does not depend on x: diag(scale * profile(t)) * factor, where the factor's rows
// have length 1.
#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "diffusions/piecewise.hpp"
#include "mlp/errors.hpp"

namespace mlp::detail {

// From whatever needs sigma's inverse.
class SingularSigma : public InvalidArgument {
 public:
  using InvalidArgument::InvalidArgument;
};

class Volatility {
 public:
  // At most one of `corr` and `matrix` has entries.
  Volatility(std::size_t dim, const Piecewise& sigma, const std::vector<double>& corr,
             const std::vector<double>& matrix, double T = 0);

  // Under a curve, the root mean square from 0 to T.
  [[nodiscard]] const std::vector<double>& scale() const { return scale_; }
  [[nodiscard]] bool diagonal() const { return factor_.empty(); }

  [[nodiscard]] const Piecewise& profile() const { return profile_; }
  [[nodiscard]] const Piecewise& squared_profile() const { return squared_profile_; }

  // Whether the correlation of the noise over a span depends on the span.
  [[nodiscard]] bool coupled() const { return !diagonal() && profile_.columns() > 1; }

  // The constant one that has the same covariance up to T.
  [[nodiscard]] const Volatility& averaged(double remaining) const;

  [[nodiscard]] const float* factor() const { return rounded_factor_.data(); }

  // factor * noise: in the arena, unless that is the noise itself.
  Rows<float> correlated(const Kernels& kernels, Arena& arena, Extent extent,
                         Rows<float> noise) const;

  // factor * b, in the arena; null for null.
  Rows<float> correlated_drift(const Kernels& kernels, Arena& arena, std::size_t lanes,
                               Matrix b) const;

  // Of that product, for each normal.
  [[nodiscard]] double work() const { return diagonal() ? 0 : static_cast<double>(dim_) / 100; }

  // Solves sigma^T grad = z for each component. For a tile of logarithms, grad is in the prices.
  void to_grad(const Setting& setting, Arena& arena, const Tile& at, Matrix z, Matrix grad,
               bool logarithmic = false) const;

  // z = sigma^T grad
  void to_z(const Kernels& kernels, Arena& arena, const Tile& at, Matrix grad, Matrix z) const;

  // These two may throw SingularSigma. A diagonal's inverse has `dim` entries.
  const std::vector<double>& inverse() const;
  [[nodiscard]] std::vector<double> solve(const std::vector<double>& right) const;

 private:
  void correlate(const std::vector<double>& corr);
  void split(const std::vector<double>& matrix);
  void invert() const;
  void follow(const Piecewise& sigma, double T);

  std::size_t dim_;
  std::vector<double> scale_;
  std::vector<double> factor_;
  std::vector<float> rounded_factor_;
  Piecewise profile_{1};
  Piecewise squared_profile_{1};
  bool lower_ = true;
  mutable std::once_flag inverted_;
  mutable std::vector<double> inverse_;
  mutable std::mutex averaging_;
  mutable std::map<double, std::unique_ptr<Volatility>> averages_;
};

}  // namespace mlp::detail
