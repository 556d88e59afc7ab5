// The little dense linear algebra that diffusions need. Matrices are square and row-major.
// It is our own because the core must build from PyPI packages alone, or from none.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

namespace mlp::detail {

// A correlation matrix that was stored in single precision is still valid.
inline constexpr double correlation_slack = 1e-6;

double dot(const double* a, const double* b, std::size_t count);
inline double dot(const std::vector<double>& a, const std::vector<double>& b) {
  return dot(a.data(), b.data(), a.size());
}

// Returns the length that it had. A zero vector stays.
double normalise(std::vector<double>& vector);

// The lower factor of a correlation matrix, which may be singular; nothing if it is indefinite.
std::optional<std::vector<double>> correlation_factor(const std::vector<double>& matrix,
                                                      std::size_t dim);

// To three digits, for a correlation matrix that is known to be indefinite.
double smallest_eigenvalue(const std::vector<double>& matrix, std::size_t dim);

// Overwrites `right`, of `columns` columns, with matrix^-1 right, and destroys `matrix`.
// Returns false if the matrix is singular to working precision.
bool solve_in_place(double* matrix, std::size_t dim, double* right, std::size_t columns);

}  // namespace mlp::detail
