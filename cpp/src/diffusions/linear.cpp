#include "diffusions/linear.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace mlp::detail {
namespace {

void subtract(double* from, double factor, const double* row, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) from[i] -= factor * row[i];
}

void divide(double* row, double by, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) row[i] /= by;
}

// The lower factor of matrix + shift I. A pivot within `tolerance` of zero gives a zero column;
// a more negative one gives nothing.
std::optional<std::vector<double>> cholesky(const std::vector<double>& matrix, std::size_t dim,
                                            double shift, double tolerance) {
  std::vector<double> lower(dim * dim);
  for (std::size_t i = 0; i < dim; ++i) {
    double* row = &lower[i * dim];
    for (std::size_t j = 0; j < i; ++j) {
      const double rest = matrix[(i * dim) + j] - dot(row, &lower[j * dim], j);
      const double diagonal = lower[(j * dim) + j];
      if (diagonal == 0 && std::abs(rest) > 1e3 * tolerance) return std::nullopt;
      row[j] = diagonal > 0 ? rest / diagonal : 0;
    }
    const double pivot = matrix[(i * dim) + i] + shift - dot(row, row, i);
    if (!(pivot >= -tolerance)) return std::nullopt;
    row[i] = pivot > tolerance ? std::sqrt(pivot) : 0;
  }
  return lower;
}

}  // namespace

double dot(const double* a, const double* b, std::size_t count) {
  std::array<double, 8> sums{};
  std::size_t i = 0;
  for (; i + sums.size() <= count; i += sums.size()) {
    for (std::size_t j = 0; j < sums.size(); ++j) sums[j] += a[i + j] * b[i + j];
  }
  double sum = 0;
  for (; i < count; ++i) sum += a[i] * b[i];
  for (const double each : sums) sum += each;
  return sum;
}

double normalise(std::vector<double>& vector) {
  const double length = std::sqrt(dot(vector, vector));
  if (length > 0) divide(vector.data(), length, vector.size());
  return length;
}

std::optional<std::vector<double>> correlation_factor(const std::vector<double>& matrix,
                                                      std::size_t dim) {
  if (auto exact = cholesky(matrix, dim, 0, 1e-12)) return exact;
  return cholesky(matrix, dim, correlation_slack / 10, 0);  // singular, and blurred by rounding
}

double smallest_eigenvalue(const std::vector<double>& matrix, std::size_t dim) {
  // Bisect on the least shift that makes the matrix positive definite.
  double fails = 1e-12;
  double works = 0;
  for (const double entry : matrix) works = std::max(works, std::abs(entry));
  works *= 2 * static_cast<double>(dim);
  while (works > 1.0001 * fails) {
    const double shift = std::sqrt(fails) * std::sqrt(works);
    (cholesky(matrix, dim, shift, 0) ? works : fails) = shift;
  }
  return -works;
}

bool solve_in_place(double* matrix, std::size_t dim, double* right, std::size_t columns) {
  const auto row = [&](std::size_t i) { return matrix + (i * dim); };
  const auto side = [&](std::size_t i) { return right + (i * columns); };
  const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
  for (std::size_t i = 0; i < dim; ++i) {
    const double largest = *std::max_element(row(i), row(i + 1), smaller);
    if (largest == 0) return false;
    divide(row(i), largest, dim);
    divide(side(i), largest, columns);
  }
  for (std::size_t k = 0; k < dim; ++k) {
    std::size_t best = k;
    for (std::size_t i = k + 1; i < dim; ++i) best = smaller(row(best)[k], row(i)[k]) ? i : best;
    const double pivot = row(best)[k];
    if (!(std::abs(pivot) > 1e-12)) return false;
    if (best != k) {
      std::swap_ranges(row(k), row(k + 1), row(best));
      std::swap_ranges(side(k), side(k + 1), side(best));
    }
    divide(row(k), pivot, dim);
    divide(side(k), pivot, columns);
    for (std::size_t i = 0; i < dim; ++i) {
      const double factor = row(i)[k];
      if (i == k || factor == 0) continue;
      subtract(row(i) + k, factor, row(k) + k, dim - k);
      subtract(side(i), factor, side(k), columns);
    }
  }
  return true;
}

}  // namespace mlp::detail
