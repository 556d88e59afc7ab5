#include "diffusions/volatility.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <numeric>

#include "diffusions/linear.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

void require_square(const std::vector<double>& matrix, std::size_t dim, const char* name) {
  require(matrix.size() == dim * dim, name, " has ", matrix.size(), " entries but dim is ", dim,
          ": give a (", dim, ", ", dim, ") matrix");
  for (const double entry : matrix) {
    require(std::isfinite(entry), name, " holds ", entry, ": give finite numbers");
  }
}

}  // namespace

Volatility::Volatility(std::size_t dim, const std::vector<double>& sigma,
                       const std::vector<double>& corr, const std::vector<double>& matrix)
    : dim_(dim), scale_(per_coordinate(sigma, dim, "sigma")) {
  for (const double scale : scale_) {
    require(scale >= 0, "sigma holds ", scale, ": a volatility cannot be negative");
  }
  require(corr.empty() || matrix.empty(),
          "a sigma matrix already fixes the correlation: give either it or corr");
  if (!corr.empty()) correlate(corr);
  if (!matrix.empty()) split(matrix);
  rounded_factor_.resize(factor_.size());
  std::transform(factor_.begin(), factor_.end(), rounded_factor_.begin(),
                 [](double entry) { return static_cast<float>(entry); });
}

void Volatility::correlate(const std::vector<double>& corr) {
  require_square(corr, dim_, "corr");
  for (std::size_t i = 0; i < dim_; ++i) {
    require(std::abs(corr[(i * dim_) + i] - 1) <= correlation_slack,
            "corr needs a unit diagonal, but entry (", i, ", ", i, ") is ", corr[(i * dim_) + i],
            ": put volatilities in sigma, not in corr");
    for (std::size_t j = 0; j < i; ++j) {
      require(std::abs(corr[(i * dim_) + j] - corr[(j * dim_) + i]) <= correlation_slack,
              "corr is not symmetric: make entries (", i, ", ", j, ") and (", j, ", ", i,
              ") equal");
    }
  }
  const auto factor = correlation_factor(corr, dim_);
  if (!factor) {
    throw InvalidArgument(text("corr is not positive semidefinite: its smallest eigenvalue is ",
                               std::setprecision(3), smallest_eigenvalue(corr, dim_),
                               ". Replace it by the nearest correlation matrix, which "
                               "mlp.nearest_correlation(corr) gives in Python"));
  }
  factor_ = *factor;
}

void Volatility::split(const std::vector<double>& matrix) {
  require_square(matrix, dim_, "sigma");
  require(scale_ == std::vector<double>(dim_, 1.0), "give either sigma or its matrix, not both");
  factor_ = matrix;
  for (std::size_t i = 0; i < dim_; ++i) {
    double* row = &factor_[i * dim_];
    scale_[i] = std::sqrt(std::inner_product(row, row + dim_, row, 0.0));
    for (std::size_t j = 0; j < dim_; ++j) {
      lower_ = lower_ && (j <= i || row[j] == 0);
      if (scale_[i] > 0) row[j] /= scale_[i];
    }
  }
}

void Volatility::invert() const {
  if (std::find(scale_.begin(), scale_.end(), 0.0) != scale_.end()) return;
  std::vector<double> inverse(diagonal() ? dim_ : dim_ * dim_);
  for (std::size_t i = 0; i < dim_; ++i) inverse[diagonal() ? i : (i * dim_) + i] = 1 / scale_[i];
  if (!diagonal()) {
    // Below this the noise, in single precision, no longer tells the direction apart.
    constexpr double least_pivot = 5e-4;
    for (std::size_t i = 0; lower_ && i < dim_; ++i) {
      if (std::abs(factor_[(i * dim_) + i]) < least_pivot) return;
    }
    std::vector<double> scratch = factor_;
    if (!solve_in_place(scratch.data(), dim_, inverse.data(), dim_)) return;
  }
  inverse_ = std::move(inverse);
}

const std::vector<double>& Volatility::inverse() const {
  std::call_once(inverted_, [this] { invert(); });
  require(!inverse_.empty(),
          "sigma is singular (a zero volatility or a perfect correlation), so the gradient cannot "
          "be estimated: remove the redundant coordinates, or do without z and grad");
  return inverse_;
}

Rows<float> Volatility::correlated(const Kernels& kernels, Arena& arena, Extent extent,
                                   Rows<float> noise) const {
  if (diagonal()) return noise;
  const Rows<float> product = arena.rows<float>(extent);
  kernels.product(factor(), lower_, extent, noise, product);
  return product;
}

void Volatility::to_grad(const Setting& setting, std::size_t i, std::size_t lanes, Matrix z,
                         Matrix grad, const double* per_lane) const {
  const std::vector<double>& by = inverse();
  const std::size_t first = lower_ ? i : 0;
  for (std::size_t base = 0; base < setting.components * dim_; base += dim_) {
    for (std::size_t j = first; j < (diagonal() ? i + 1 : dim_); ++j) {
      setting.kernels.accumulate(j - first, {1, lanes}, grad.from_row(base + i),
                                 z.from_row(base + j),
                                 {by[diagonal() ? i : (j * dim_) + i], per_lane});
    }
  }
}

void Volatility::to_z(const Kernels& kernels, Arena& arena, std::size_t lanes, Matrix grad,
                      Matrix z) const {
  for (std::size_t i = 0; i < dim_; ++i)
    kernels.assign({1, lanes}, z.from_row(i), grad.from_row(i), scale_[i]);
  if (diagonal()) return;
  // At length 1, single precision holds it whatever the units.
  const Arena::Scope scope(arena);
  const Extent extent{dim_, lanes};
  const Rows<float> unit = arena.rows<float>(extent);
  const Rows<float> mixed = arena.rows<float>(extent);
  double* length = arena.row(lanes);
  double* per_length = arena.row(lanes);
  kernels.dot(extent, z, z, length);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    length[lane] = std::sqrt(length[lane]);
    per_length[lane] = length[lane] > 0 ? 1 / length[lane] : 0;
  }
  for (std::size_t i = 0; i < dim_; ++i) {
    for (std::size_t lane = 0; lane < lanes; ++lane)
      unit[i][lane] = static_cast<float>(z[i][lane] * per_length[lane]);
  }
  kernels.multiply({factor(), 1, dim_, dim_, extent, unit, mixed});
  kernels.assign(extent, z, mixed, length);
}

std::vector<double> Volatility::solve(const std::vector<double>& right) const {
  const std::vector<double>& by = inverse();
  std::vector<double> solution(dim_);
  for (std::size_t i = 0; i < dim_; ++i) {
    solution[i] = diagonal() ? by[i] * right[i]
                             : std::inner_product(right.begin(), right.end(), &by[i * dim_], 0.0);
  }
  return solution;
}

}  // namespace mlp::detail
