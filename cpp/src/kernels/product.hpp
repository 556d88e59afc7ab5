// Matrix products, blocked for the registers. They are in single precision, like the normals and
// the networks that they serve.
#pragma once

#include "kernels/kernels.hpp"
#include "simd/simd.hpp"

namespace mlp::detail::MLP_TARGET {

template <std::size_t Height, std::size_t Width>
MLP_INLINE void product_block(const Product& product, std::size_t first_row, std::size_t lane) {
  const float* matrix = product.matrix + (first_row * product.row_stride);
  const std::size_t columns = product.lower ? first_row + Height : product.columns;
  const Rows<float> in = product.in.from_lane(lane);
  const Rows<float> out = product.out.from_row(first_row).from_lane(lane);
  F32 sums[Height][Width]{};
  for (std::size_t column = 0; column < columns; ++column, matrix += product.column_stride) {
#pragma GCC unroll 8
    for (std::size_t row = 0; row < Height; ++row) {
      const F32 entry = all(matrix[row * product.row_stride]);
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

// The rows from `row` on: in blocks of this height, and what is left in lower ones.
template <std::size_t Height, std::size_t Width>
void product_strip(const Product product, std::size_t row, std::size_t lane) {
  for (; row + Height <= product.extent.rows; row += Height)
    product_block<Height, Width>(product, row, lane);
  if constexpr (Height > 1) {
    if (row < product.extent.rows)
      product_strip<(Height > 4 ? 4 : Height / 2), Width>(product, row, lane);
  }
}

inline void multiply(const Product& product) {
  constexpr std::size_t height = vector_bytes == 64 ? 8 : 6;
  std::size_t lane = 0;
  for (; lane + floats < product.extent.lanes; lane += 2 * floats)
    product_strip<height, 2>(product, 0, lane);
  if (lane < product.extent.lanes) product_strip<8, 1>(product, 0, lane);
}

MLP_INLINE float sum_of_lanes(F32 vector) {
  float parts[floats];
  store(parts, vector);
  for (std::size_t half = floats / 2; half > 0; half /= 2) {
    for (std::size_t i = 0; i < half; ++i) parts[i] += parts[i + half];
  }
  return parts[0];
}

// A block that would overhang repeats its last row or column.
inline void outer(Extent extent, Rows<float> left, std::size_t right_rows, Rows<float> right,
                  Rows<float> out) {
  constexpr std::size_t height = 4;
  constexpr std::size_t width = 3;
  for (std::size_t column = 0; column < right_rows; column += width) {
    const float* rights[width];
    for (std::size_t j = 0; j < width; ++j) rights[j] = right[lesser(column + j, right_rows - 1)];
    for (std::size_t row = 0; row < extent.rows; row += height) {
      const float* lefts[height];
      for (std::size_t i = 0; i < height; ++i) lefts[i] = left[lesser(row + i, extent.rows - 1)];
      F32 sums[height][width]{};
      for (std::size_t lane = 0; lane < extent.lanes; lane += floats) {
#pragma GCC unroll 4
        for (std::size_t i = 0; i < height; ++i) {
          const F32 entry = load<F32>(lefts[i] + lane);
#pragma GCC unroll 3
          for (std::size_t j = 0; j < width; ++j)
            sums[i][j] = fma(entry, load<F32>(rights[j] + lane), sums[i][j]);
        }
      }
#pragma GCC unroll 4
      for (std::size_t i = 0; i < height; ++i) {
#pragma GCC unroll 3
        for (std::size_t j = 0; j < width; ++j) {
          out[lesser(row + i, extent.rows - 1)][lesser(column + j, right_rows - 1)] =
              sum_of_lanes(sums[i][j]);
        }
      }
    }
  }
}

}  // namespace mlp::detail::MLP_TARGET
