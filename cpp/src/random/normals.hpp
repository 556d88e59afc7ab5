// Standard normals by Box and Muller's method, in single precision. Words (a, b) give
//
//   u = float((a >> 1) | 1) / 2^31,   r = (-1)^a sqrt(-2 log u),   phi = pi int32(b) / 2^32,
//
// and then r cos(phi) and r sin(phi), each within 2e-6 of that formula. As u >= 2^-31, the tails
// are cut at 6.56, beyond which lies a mass of 6e-11.
#pragma once

#include "kernels/math.hpp"
#include "random/philox.hpp"

namespace mlp::detail::MLP_TARGET {

// The same polynomial on several vectors, one step of each in turn. A lone chain of
// multiply-adds would leave most of the processor waiting.
template <unsigned N, class... Rest>
MLP_INLINE void horner_each(const F32* x, F32* out, float c0, Rest... rest) {
  if constexpr (sizeof...(rest) == 0) {
    for (unsigned k = 0; k < N; ++k) out[k] = all(c0);
  } else {
    horner_each<N>(x, out, rest...);
    for (unsigned k = 0; k < N; ++k) out[k] = fma(out[k], x[k], all(c0));
  }
}

// -2 log u for N pairs of words. The polynomial is a minimax fit, to 2e-7 relative.
template <unsigned N>
MLP_INLINE void squared_radii(const U32* words, F32* out) {
  // u = 2^e (1 + m), with 1 + m in [sqrt(1/2), sqrt(2)).
  constexpr std::int32_t root_half = 0x3F3504F3;
  F32 e[N];
  F32 m[N];
  F32 slope[N];
  for (unsigned k = 0; k < N; ++k) {
    const F32 scaled = __builtin_convertvector(bits_as<I32>((words[2 * k] >> 1U) | 1U), F32);
    const I32 moved = bits_as<I32>(scaled) - (root_half + (31 << 23));
    e[k] = __builtin_convertvector(moved >> 23, F32) * -1.386294361F;
    m[k] = bits_as<F32>((moved & 0x7FFFFF) + root_half) - 1.0F;
  }
  horner_each<N>(m, slope, -1.999999891F, 1.000007302F, -6.667011787e-1F, 4.993981806e-1F,
                 -3.980033145e-1F, 3.450166091e-1F, -3.244515729e-1F, 2.021378150e-1F);
  for (unsigned k = 0; k < N; ++k) out[k] = fma(slope[k], m[k], e[k]);
}

// 2 N rows of normals. The polynomials are minimax fits, to 5e-8.
template <unsigned N>
MLP_INLINE void rotate(const U32* words, const F32* radii, Rows<float> out, bool last_row) {
  F32 y[N];
  F32 y2[N];
  F32 cosine[N];
  F32 sine[N];
  for (unsigned k = 0; k < N; ++k) {
    y[k] = __builtin_convertvector(bits_as<I32>(words[(2 * k) + 1]), F32) * 0x1p-31F;
    y2[k] = y[k] * y[k];
  }
  horner_each<N>(y2, cosine, 9.999999535e-1F, -1.233698215F, 2.536507446e-1F, -2.081062752e-2F,
                 8.581906193e-4F);
  horner_each<N>(y2, sine, 1.570796320F, -6.459637613e-1F, 7.968992687e-2F, -4.674157496e-3F,
                 1.516785319e-4F);
  for (unsigned k = 0; k < N; ++k) {
    const F32 r = bits_as<F32>(bits_as<U32>(radii[k]) ^ (words[2 * k] << 31U));
    store(out[2 * k], r * cosine[k]);
    if (k + 1 < N || last_row) store(out[(2 * k) + 1], r * (y[k] * sine[k]));
  }
}

// Memory that the caller is about to use, fetched while the multiplier is busy.
struct Upcoming {
  Matrix read;
  Matrix write;
};

MLP_INLINE void prefetch(Matrix matrix, std::size_t first_row, std::size_t rows) {
  if (matrix.data == nullptr) return;
  for (std::size_t row = first_row; row < first_row + rows; ++row) {
    for (std::size_t line = 0; line < floats; line += 8) __builtin_prefetch(matrix[row] + line);
  }
}

// Normals are made this many rows at a time, so that they stay in the first-level cache.
inline constexpr std::size_t chunk_rows = 128;

// `rows` <= chunk_rows normals for one vector of lanes.
__attribute__((noinline)) inline void draw_chunk(const Draws& draws, std::size_t lane,
                                                 std::uint32_t slot, std::size_t rows,
                                                 Rows<float> out, Upcoming upcoming) {
  constexpr unsigned together = vector_bytes == 64 ? 2 : 1;  // what the registers can hold
  const Philox philox(draws, lane);
  const std::uint32_t slots = slots_for(rows);
  U32 bits[chunk_rows];
  std::uint32_t done = 0;
  for (; done + together <= slots; done += together) {
    philox.operator()<together>(slot + done, bits + (4 * done));
  }
  if (done < slots) philox.operator()<1>(slot + done, bits + (4 * done));

  // Three stages, each a group behind the last, so that none waits for the slow square root.
  constexpr std::size_t group = 4;
  const std::size_t pairs = (rows + 1) / 2;
  const std::size_t groups = rows / 2 / group;
  F32 radii[chunk_rows / 2];
  for (std::size_t stage = 0; stage < groups + 2; ++stage) {
    if (stage >= 1 && stage <= groups) {
      F32* squared = radii + ((stage - 1) * group);
      for (std::size_t k = 0; k < group; ++k) squared[k] = sqrt(squared[k]);
    }
    if (stage < groups) squared_radii<group>(bits + (2 * stage * group), radii + (stage * group));
    if (stage < 2) continue;
    const std::size_t row = 2 * (stage - 2) * group;
    prefetch(upcoming.read, row, 2 * group);
    prefetch(upcoming.write, row, 2 * group);
    rotate<group>(bits + row, radii + (row / 2), out.from_row(row), true);
  }
  for (std::size_t pair = groups * group; pair < pairs; ++pair) {
    squared_radii<1>(bits + (2 * pair), radii + pair);
    radii[pair] = sqrt(radii[pair]);
  }
  for (std::size_t pair = groups * group; pair < pairs; ++pair) {
    rotate<1>(bits + (2 * pair), radii + pair, out.from_row(2 * pair), (2 * pair) + 1 < rows);
  }
}

MLP_INLINE std::size_t rows_in_chunk(std::size_t first, std::size_t rows) {
  return rows - first < chunk_rows ? rows - first : chunk_rows;
}

inline void normals(const Draws& draws, std::uint32_t slot, Extent extent, Rows<float> out) {
  for (std::size_t lane = 0; lane < extent.lanes; lane += floats) {
    for (std::size_t row = 0; row < extent.rows; row += chunk_rows) {
      draw_chunk(draws, lane, slot + slots_for(row), rows_in_chunk(row, extent.rows),
                 out.from_row(row).from_lane(lane), {});
    }
  }
}

}  // namespace mlp::detail::MLP_TARGET
