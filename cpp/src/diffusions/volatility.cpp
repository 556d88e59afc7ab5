#include "diffusions/volatility.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <numeric>
#include <utility>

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

Volatility::Volatility(std::size_t dim, const Piecewise& sigma, const std::vector<double>& corr,
                       const std::vector<double>& matrix, double T)
    : dim_(dim), scale_(sigma.row(0, dim)) {
  if (!sigma.constant()) follow(sigma, T);
  require(corr.empty() || matrix.empty(),
          "a sigma matrix already fixes the correlation: give either it or corr");
  if (!corr.empty()) correlate(corr);
  if (!matrix.empty()) split(matrix);
  rounded_factor_.resize(factor_.size());
  std::transform(factor_.begin(), factor_.end(), rounded_factor_.begin(),
                 [](double entry) { return static_cast<float>(entry); });
}

// Curves that are multiples of one share their profile, which keeps a step cheap.
void Volatility::follow(const Piecewise& sigma, double T) {
  constexpr double rounding = 1e-13;
  const Piecewise squares = Piecewise::combined([](double each) { return each * each; }, sigma);
  for (std::size_t i = 0; i < dim_; ++i) {
    scale_[i] = T > 0 ? std::sqrt(squares.integral(T, T, i) / T) : 0;
    for (std::size_t piece = 0; scale_[i] == 0 && piece < sigma.pieces(); ++piece)
      scale_[i] = sigma(piece, i);
  }
  const auto largest =
      static_cast<std::size_t>(std::max_element(scale_.begin(), scale_.end()) - scale_.begin());
  profile_ = Piecewise::derived({&sigma}, sigma.columns(), [&](const auto& read, std::size_t i) {
    const double shared = read(sigma, largest) / scale_[largest];
    const double own = scale_[i] > 0 ? read(sigma, i) / scale_[i] : shared;
    return std::abs(own - shared) <= rounding * shared ? shared : own;
  });
  squared_profile_ = Piecewise::combined([](double each) { return each * each; }, profile_);
}

const Volatility& Volatility::averaged(double remaining) const {
  const std::scoped_lock lock(averaging_);
  std::unique_ptr<Volatility>& average = averages_[remaining];
  if (average) return *average;
  const Piecewise::Stretch span = profile_.stretch(remaining, remaining);
  std::vector<double> corr(dim_ * dim_);
  for (std::size_t piece = span.first; piece <= span.last; ++piece) {
    const double length = piece == span.last    ? span.tail
                          : piece == span.first ? span.head
                                                : profile_.length(piece);
    for (std::size_t i = 0; i < dim_; ++i) {
      for (std::size_t j = 0; j <= i; ++j)
        corr[(i * dim_) + j] += length / remaining * profile_(piece, i) * profile_(piece, j);
    }
  }
  std::vector<double> sizes(dim_);
  for (std::size_t i = 0; i < dim_; ++i) {
    sizes[i] = std::sqrt(std::exchange(corr[(i * dim_) + i], 1.0));
    const double* row = &factor_[i * dim_];
    for (std::size_t j = 0; j < i; ++j) {
      const double overlap =
          sizes[i] * sizes[j] > 0 ? corr[(i * dim_) + j] / (sizes[i] * sizes[j]) : 0;
      corr[(i * dim_) + j] = corr[(j * dim_) + i] =
          overlap * std::inner_product(row, row + dim_, &factor_[j * dim_], 0.0);
    }
  }
  const auto sigma = [&](const auto& /*read*/, std::size_t i) { return scale_[i] * sizes[i]; };
  average = std::make_unique<Volatility>(dim_, Piecewise::derived({}, dim_, sigma), corr,
                                         std::vector<double>{});
  return *average;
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
  require(scale_ == std::vector<double>(dim_, 1.0) && profile_.constant(),
          "give either sigma or its matrix, not both");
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
  if (inverse_.empty()) {
    throw SingularSigma(
        "sigma is singular (a zero volatility or a perfect correlation), so z cannot tell the "
        "gradient: remove the redundant coordinates, or do without grad");
  }
  return inverse_;
}

Rows<float> Volatility::correlated(const Kernels& kernels, Arena& arena, Extent extent,
                                   Rows<float> noise) const {
  if (diagonal()) return noise;
  const Rows<float> product = arena.rows<float>(extent);
  kernels.product(factor(), lower_, extent, noise, product);
  return product;
}

Rows<float> Volatility::correlated_drift(const Kernels& kernels, Arena& arena, std::size_t lanes,
                                         Matrix b) const {
  if (b.data == nullptr) return {};
  const Rows<float> drift = arena.rows<float>({dim_, lanes});
  for (std::size_t i = 0; i < dim_; ++i) std::copy_n(b[i], lanes, drift[i]);
  return correlated(kernels, arena, {dim_, lanes}, drift);
}

void Volatility::to_grad(const Setting& setting, Arena& arena, const Tile& at, Matrix z,
                         Matrix grad, bool logarithmic) const {
  const Arena::Scope scope(arena);
  const std::vector<double>& by = inverse();
  double* per_lane = logarithmic || !profile_.constant() ? arena.row(at.lanes) : nullptr;
  for (std::size_t i = 0; i < dim_; ++i) {
    if (logarithmic) setting.kernels.unary(Unary::exp, at.lanes, -1.0, at.x[i], per_lane);
    for (std::size_t lane = 0; !profile_.constant() && lane < at.lanes; ++lane) {
      const double now = profile_.at(at.remaining[lane], i);
      if (now == 0) {
        throw SingularSigma(text("sigma is 0 just after t = ", setting.clock.at(at.remaining[lane]),
                                 ", so z cannot tell the gradient there: keep the Curve positive, "
                                 "or do without grad"));
      }
      per_lane[lane] = (logarithmic ? per_lane[lane] : 1) / now;
    }
    const std::size_t first = lower_ ? i : 0;
    for (std::size_t base = 0; base < setting.components * dim_; base += dim_) {
      for (std::size_t j = first; j < (diagonal() ? i + 1 : dim_); ++j) {
        setting.kernels.accumulate(j - first, {1, at.lanes}, grad.from_row(base + i),
                                   z.from_row(base + j),
                                   {by[diagonal() ? i : (j * dim_) + i], per_lane});
      }
    }
  }
}

void Volatility::to_z(const Kernels& kernels, Arena& arena, const Tile& at, Matrix grad,
                      Matrix z) const {
  const Arena::Scope scope(arena);
  const std::size_t lanes = at.lanes;
  double* now = profile_.constant() ? nullptr : arena.row(lanes);
  for (std::size_t i = 0; i < dim_; ++i) {
    if (now != nullptr && i < profile_.columns()) profile_.read(lanes, at.remaining, i, now);
    kernels.assign({1, lanes}, z.from_row(i), grad.from_row(i), {scale_[i], now});
  }
  if (diagonal()) return;
  // At length 1, single precision holds it whatever the units.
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
