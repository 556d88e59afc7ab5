#include "diffusions/tilt.hpp"

#include "diffusions/linear.hpp"

namespace mlp::detail {

Tilt::Tilt(Arena& arena, const std::vector<double>& drifts, Extent noises)
    : drifts_(drifts.data()),
      count_(drifts.size() / noises.rows),
      exponents_(cleared(arena, count_, noises.lanes)) {}

void Tilt::apply(Arena& arena, const Kernels& kernels, Extent extent, Rows<float> noise,
                 const double* dt) const {
  const Arena::Scope scope(arena);
  double* root = arena.row(extent.lanes);
  kernels.unary(Unary::sqrt, extent.lanes, 1.0, dt, root);
  for (std::size_t i = 0; way_ > 0 && i < extent.rows; ++i) {
    const double drift = drifts_[((way_ - 1) * extent.rows) + i];
    for (std::size_t lane = 0; lane < extent.lanes; ++lane)
      noise[i][lane] += static_cast<float>(drift * root[lane]);
  }
  for (std::size_t j = 0; j < count_; ++j) {
    const double* drift = drifts_ + (j * extent.rows);
    const Matrix exponent = exponents_.from_row(j);
    for (std::size_t i = 0; i < extent.rows; ++i) {
      if (drift[i] != 0)
        kernels.add({1, extent.lanes}, exponent, noise.from_row(i), {drift[i], root});
    }
    const double square = dot(drift, drift, extent.rows);
    kernels.add({1, extent.lanes}, exponent, as_row(root), {-square / 2, root});
  }
}

double* Tilt::weights(Arena& arena, const Kernels& kernels, std::size_t lanes) const {
  double* total = arena.row(lanes);
  double* ratio = arena.row(lanes);
  std::fill_n(total, padded(lanes), 1.0);
  for (std::size_t j = 0; j < count_; ++j) {
    kernels.unary(Unary::exp, lanes, 1.0, exponents_[j], ratio);
    kernels.add({1, lanes}, as_row(total), as_row(ratio));
  }
  kernels.unary(Unary::reciprocal, lanes, 1.0, total, total);
  return total;
}

}  // namespace mlp::detail
