// A path's weight, and its growth over a cell. Each lane has a square matrix over the components,
// by [i][j]; for one equation, that is a number.
#pragma once

#include <vector>

#include "tiles/tile.hpp"

namespace mlp::detail {

class Growth {
 public:
  Growth(const Setting& setting, std::size_t lanes)
      : kernels_(setting.kernels), size_(setting.components), lanes_(lanes) {}

  [[nodiscard]] Extent matrices() const { return {size_ * size_, lanes_}; }
  [[nodiscard]] Extent vectors() const { return {size_, lanes_}; }

  void identity(Matrix out) const;
  // out += factor * matrix * vector
  void add_product(Matrix out, Matrix matrix, Matrix vector, double factor = 1) const;
  // vector = matrix * vector, and matrix = matrix * other
  void apply(Arena& arena, Matrix matrix, Matrix vector) const;
  void extend(Arena& arena, Matrix matrix, Matrix other) const;

  // The largest factor by which it can stretch a vector whose components have these scales.
  [[nodiscard]] double norm(Matrix matrix, const std::vector<double>& scale,
                            std::size_t lane) const;

  [[nodiscard]] double row_norm(Matrix matrix, const std::vector<double>& scale, std::size_t row,
                                std::size_t lane) const;

  // Keeps a dt within the range of `exponential`, and a weight from exploding in one cell.
  void cap(Matrix a, const double* dt, const std::vector<double>& scale) const;
  void exponential(Arena& arena, Matrix a, const double* dt, Matrix out) const;

 private:
  const Kernels& kernels_;
  std::size_t size_;
  std::size_t lanes_;
};

}  // namespace mlp::detail
