// The engine's one array type. Samples run along the lanes, so every loop over them vectorises.
#pragma once

#include <cstddef>

// A copy of an inline function compiled for AVX could otherwise be linked into baseline code.
#define MLP_INLINE __attribute__((always_inline)) inline

namespace mlp::detail {

// The widest SIMD step. Buffers leave this much slack after their last lane.
inline constexpr std::size_t pack = 16;

MLP_INLINE constexpr std::size_t padded(std::size_t lanes) {
  return (lanes + pack - 1) / pack * pack;
}

template <class T>
struct Rows {
  T* data;
  std::size_t stride;

  MLP_INLINE T* operator[](std::size_t row) const { return data + (row * stride); }
  [[nodiscard]] MLP_INLINE Rows from_row(std::size_t row) const { return {(*this)[row], stride}; }
  [[nodiscard]] MLP_INLINE Rows from_lane(std::size_t lane) const {
    return {data != nullptr ? data + lane : nullptr, stride};
  }
};

using Matrix = Rows<double>;

struct Extent {
  std::size_t rows;
  std::size_t lanes;
};

}  // namespace mlp::detail
