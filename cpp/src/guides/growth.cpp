#include "guides/growth.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {

void Growth::identity(Matrix out) const {
  for (std::size_t entry = 0; entry < size_ * size_; ++entry)
    std::fill_n(out[entry], lanes_, entry % (size_ + 1) == 0 ? 1.0 : 0.0);
}

void Growth::add_product(Matrix out, Matrix matrix, Matrix vector, double factor) const {
  for (std::size_t j = 0; j < size_; ++j) {
    kernels_.add(vectors(), out, Matrix{matrix[j], matrix.stride * size_}, {factor, vector[j]});
  }
}

void Growth::apply(Arena& arena, Matrix matrix, Matrix vector) const {
  if (size_ == 1) return kernels_.scale(vectors(), vector, matrix[0]);
  const Arena::Scope scope(arena);
  const Matrix old = repeated(arena, vectors(), 1, vector);
  fill(vectors(), vector, 0.0);
  add_product(vector, matrix, old);
}

void Growth::extend(Arena& arena, Matrix matrix, Matrix other) const {
  const Arena::Scope scope(arena);
  const Matrix product = arena.rows(matrices());
  for (std::size_t entry = 0; entry < size_ * size_; ++entry) {
    const std::size_t k = entry % size_;
    kernels_.accumulate(k, vectors(), product.from_row(entry - k), other.from_row(k * size_),
                        matrix[entry]);
  }
  copy(matrices(), product, matrix);
}

double Growth::row_norm(Matrix matrix, const std::vector<double>& scale, std::size_t row,
                        std::size_t lane) const {
  double sum = 0;
  for (std::size_t j = 0; j < size_; ++j)
    sum += std::abs(matrix[(row * size_) + j][lane]) * scale[j];
  return sum / scale[row];
}

double Growth::norm(Matrix matrix, const std::vector<double>& scale, std::size_t lane) const {
  double largest = 0;
  for (std::size_t row = 0; row < size_; ++row)
    largest = std::max(largest, row_norm(matrix, scale, row, lane));
  return largest;
}

void Growth::cap(Matrix a, const double* dt, const std::vector<double>& scale) const {
  constexpr double most_rise = 2;
  constexpr double most_fall = 8;
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    const double limit = size_ == 1 && a[0][lane] < 0 ? most_fall : most_rise;
    const double rate = (size_ == 1 ? std::abs(a[0][lane]) : norm(a, scale, lane)) * dt[lane];
    for (std::size_t entry = 0; rate > limit && entry < size_ * size_; ++entry)
      a[entry][lane] *= limit / rate;
  }
}

// Taylor's series for a small share of dt, and then squaring. Within the cap, it is right to 1e-10.
void Growth::exponential(Arena& arena, Matrix a, const double* dt, Matrix out) const {
  constexpr int degree = 7;
  constexpr int squarings = 4;
  if (size_ == 1) {
    kernels_.assign(matrices(), out, a, dt);
    return kernels_.unary(Unary::exp, lanes_, 1.0, out[0], out[0]);
  }
  identity(out);
  for (int order = degree; order >= 1; --order) {
    extend(arena, out, a);
    kernels_.scale(matrices(), out, {1.0 / (order << squarings), dt});
    for (std::size_t i = 0; i < size_; ++i) {
      for (std::size_t lane = 0; lane < lanes_; ++lane) out[i * (size_ + 1)][lane] += 1;
    }
  }
  for (int done = 0; done < squarings; ++done) extend(arena, out, out);
}

}  // namespace mlp::detail
