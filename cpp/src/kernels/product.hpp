// Correlating the noise: a matrix product, blocked for the registers, that skips the zeros of a
// triangle. It is in single precision, like the normals that go in.
#pragma once

#include "simd/simd.hpp"

namespace mlp::detail::MLP_TARGET {

template <std::size_t Height, std::size_t Width>
MLP_INLINE void product_block(const float* matrix, std::size_t dim, std::size_t columns,
                              Rows<float> in, Rows<float> out) {
  F32 sums[Height][Width]{};
  for (std::size_t column = 0; column < columns; ++column) {
#pragma GCC unroll 8
    for (std::size_t row = 0; row < Height; ++row) {
      const F32 entry = all(matrix[(row * dim) + column]);
#pragma GCC unroll 4
      for (std::size_t w = 0; w < Width; ++w) {
        sums[row][w] = fma(entry, load<F32>(in[column] + (w * floats)), sums[row][w]);
      }
    }
  }
#pragma GCC unroll 8
  for (std::size_t row = 0; row < Height; ++row) {
#pragma GCC unroll 4
    for (std::size_t w = 0; w < Width; ++w) store(out[row] + (w * floats), sums[row][w]);
  }
}

template <std::size_t Height, std::size_t Width>
void product_strip(const float* matrix, bool lower, std::size_t dim, Rows<float> in,
                   Rows<float> out) {
  std::size_t row = 0;
  for (; row < dim % Height; ++row) {
    product_block<1, Width>(matrix + (row * dim), dim, lower ? row + 1 : dim, in,
                            out.from_row(row));
  }
  for (; row < dim; row += Height) {
    product_block<Height, Width>(matrix + (row * dim), dim, lower ? row + Height : dim, in,
                                 out.from_row(row));
  }
}

inline void product(const float* matrix, bool lower, Extent extent, Rows<float> in,
                    Rows<float> out) {
  constexpr std::size_t height = vector_bytes == 64 ? 8 : 6;
  std::size_t lane = 0;
  for (; lane + floats < extent.lanes; lane += 2 * floats) {
    product_strip<height, 2>(matrix, lower, extent.rows, in.from_lane(lane), out.from_lane(lane));
  }
  if (lane < extent.lanes) {
    product_strip<8, 1>(matrix, lower, extent.rows, in.from_lane(lane), out.from_lane(lane));
  }
}

}  // namespace mlp::detail::MLP_TARGET
