#include "learning/descent.hpp"

#include <algorithm>
#include <cmath>

#include "diffusions/linear.hpp"

namespace mlp::detail {
namespace {

Rows<float> zero_matrix(Arena& arena, Extent extent) {
  const Rows<float> matrix = arena.rows<float>(extent);
  std::fill_n(matrix.data, extent.rows * matrix.stride, 0.0F);
  return matrix;
}

}  // namespace

Descent::Descent(const Kernels& kernels, Arena& arena, Layer layer, std::size_t plain)
    : kernels_(kernels),
      layer_(layer),
      plain_(plain),
      velocity_(zero_matrix(arena, {layer.rows, layer.columns})) {
  const auto curvature = [&](std::size_t size) {
    return Curvature{size, zero_matrix(arena, {size, size}), zero_matrix(arena, {size, size})};
  };
  of_inputs_ = curvature(layer.columns - plain);
  of_units_ = curvature(layer.rows);
}

// An inverse is costly, so a large one is taken seldom, but for the first steps.
void Descent::refresh(Arena& arena, Curvature& curvature, std::size_t lanes, Rows<float> rows,
                      double scale, Damping damping) const {
  constexpr std::size_t steps_per_reading = 4;
  constexpr double renewal = 0.3;  // of the covariance, from one inverse to the next
  const std::size_t size = curvature.size;
  if (size == 0 || (steps_ >= steps_per_reading && steps_ % steps_per_reading != 0)) return;
  const Arena::Scope scope(arena);
  const std::size_t readings =
      std::min(steps_, steps_per_reading - 1) + (steps_ / steps_per_reading);
  const std::size_t readings_per_inverse = 2 + (size * size / 1024);
  const double share = std::max(1 / static_cast<double>(1 + readings),
                                renewal / static_cast<double>(readings_per_inverse));
  const Rows<float> fresh = zero_matrix(arena, {size, size});
  kernels_.outer({size, lanes}, rows, size, rows, fresh);
  kernels_.blend({size, size}, curvature.covariance, static_cast<float>(1 - share), fresh,
                 static_cast<float>(share * scale / static_cast<double>(lanes)));
  const bool early = readings < readings_per_inverse && (readings & (readings - 1)) == 0;
  if (readings % readings_per_inverse != 0 && !early) return;

  double* matrix = arena.row(size * size);
  double* inverse = arena.row(size * size);
  double trace = 0;
  for (std::size_t i = 0; i < size; ++i) trace += static_cast<double>(curvature.covariance[i][i]);
  // While samples are few, the small variances are mostly chance.
  const double few = static_cast<double>(size) / static_cast<double>(lanes * (1 + readings));
  const double ridge =
      ((damping.relative + (few * few)) * trace / static_cast<double>(size)) + damping.absolute;
  std::fill_n(inverse, size * size, 0.0);
  for (std::size_t i = 0; i < size; ++i) {
    std::copy_n(curvature.covariance[i], size, matrix + (i * size));
    matrix[(i * size) + i] += ridge;
    inverse[(i * size) + i] = 1;
  }
  if (!solve_in_place(matrix, size, inverse, size)) return;
  for (std::size_t i = 0; i < size; ++i)
    std::copy_n(inverse + (i * size), size, curvature.inverse[i]);
}

void Descent::step(Arena& arena, const Batch& batch, double rate, float* weights) {
  constexpr float momentum = 0.9F;
  constexpr double longest = 0.02;  // of the change in a unit's input
  constexpr double input_damping = 0.03;
  constexpr double unit_damping = 0.02;
  constexpr double noise_damping =
      0.3;  // of the errors' square, or an idle unit would follow the noise
  const Arena::Scope scope(arena);
  const Extent extent{layer_.rows, layer_.columns};
  if (extent.rows == 0 || !(batch.mean_square > 0)) return;
  refresh(arena, of_inputs_, batch.lanes, batch.inputs.from_row(plain_), 1, {input_damping, 0});
  refresh(arena, of_units_, batch.lanes, batch.derivatives, 1 / batch.mean_square,
          {unit_damping, noise_damping * batch.mean_square});
  ++steps_;

  const Rows<float> gradient = zero_matrix(arena, extent);
  const Rows<float> by_units = zero_matrix(arena, extent);
  const Rows<float> natural = arena.rows<float>(extent, Writes::offset);
  kernels_.outer({extent.rows, batch.lanes}, batch.derivatives, extent.lanes, batch.inputs,
                 gradient);
  kernels_.multiply({of_units_.inverse.data, of_units_.inverse.stride, 1, extent.rows, extent,
                     gradient, by_units});
  copy({extent.rows, padded(extent.lanes)}, by_units, natural);
  kernels_.multiply({by_units.data + plain_,
                     by_units.stride,
                     1,
                     of_inputs_.size,
                     {extent.rows, of_inputs_.size},
                     of_inputs_.inverse,
                     natural.from_lane(plain_)});

  // natural^T A natural is the mean square of the change in the units' inputs.
  float square = 0;
  for (std::size_t row = 0; row < extent.rows; ++row) {
    float sum = 0;
    kernels_.outer({1, padded(extent.lanes)}, natural.from_row(row), 1, by_units.from_row(row),
                   {&sum, 1});
    square += sum;
  }
  const double length = std::sqrt(static_cast<double>(square) / static_cast<double>(extent.rows));
  const double factor = std::min(rate / static_cast<double>(batch.lanes), longest / length);
  if (!std::isfinite(length)) return;
  kernels_.blend(extent, velocity_, momentum, natural, (1 - momentum) * static_cast<float>(factor));
  for (std::size_t row = 0; row < extent.rows; ++row) {
    float* __restrict to = weights + layer_.offset + (row * extent.lanes);
    for (std::size_t column = 0; column < extent.lanes; ++column)
      to[column] += velocity_[row][column];
  }
}

std::vector<float> Descent::effects(Arena& arena, const float* weights) const {
  const Arena::Scope scope(arena);
  const Extent extent{layer_.rows, layer_.columns};
  const Rows<float> own = zero_matrix(arena, extent);
  const Rows<float> weighted = arena.rows<float>(extent);
  for (std::size_t row = 0; row < extent.rows; ++row)
    std::copy_n(weights + layer_.offset + (row * extent.lanes), extent.lanes, own[row]);
  kernels_.multiply({of_units_.covariance.data, of_units_.covariance.stride, 1, extent.rows, extent,
                     own, weighted});
  std::vector<float> effects(extent.lanes);
  for (std::size_t row = 0; row < extent.rows; ++row) {
    for (std::size_t column = 0; column < extent.lanes; ++column)
      effects[column] += own[row][column] * weighted[row][column];
  }
  for (std::size_t input = 0; input < of_inputs_.size; ++input)
    effects[plain_ + input] *= of_inputs_.covariance[input][input];
  return effects;
}

}  // namespace mlp::detail
