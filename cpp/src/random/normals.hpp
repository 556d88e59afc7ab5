// Standard normals by Box and Muller's method, in single precision. Words (a, b) give
//
//   u = float((a >> 1) | 1) / 2^31,   r = (-1)^a sqrt(-2 log u),   phi = pi int32(b) / 2^32,
//
// and then r cos(phi) and r sin(phi), each within 2e-6 of that formula. As u >= 2^-31, the tails
// are cut at 6.56, beyond which lies a mass of 6e-11.
#pragma once

#include "random/philox.hpp"
#include "simd/math.hpp"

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

// In (0, 1], and as fine near 0 as the word allows.
MLP_INLINE F32 small_uniform(U32 word) {
  return __builtin_convertvector(bits_as<I32>((word >> 1U) | 1U), F32) * 0x1p-31F;
}

// Enough pairs to fill the wait of each multiply-add, and few enough for the registers.
inline constexpr unsigned pairs_together = 4;
inline constexpr std::size_t group_rows = std::size_t{2} * pairs_together;

// -2 log u for each pair of words. The polynomial is a minimax fit, to 2e-7 relative.
MLP_INLINE void squared_radii(const U32* words, std::size_t groups, F32* out) {
  constexpr unsigned N = pairs_together;
  // u = 2^e (1 + m), with 1 + m in [sqrt(1/2), sqrt(2)).
  constexpr std::int32_t root_half = 0x3F3504F3;
  for (; groups > 0; --groups, words += group_rows, out += N) {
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
}

// Two rows of normals for each pair; they may replace the words. The polynomials are minimax
// fits, to 5e-8.
MLP_INLINE void rotate(const U32* words, const F32* squared, std::size_t groups, Rows<float> out) {
  constexpr unsigned N = pairs_together;
  for (; groups > 0; --groups, words += group_rows, squared += N, out = out.from_row(group_rows)) {
    F32 r[N];
    F32 y[N];
    F32 y2[N];
    F32 cosine[N];
    F32 sine[N];
    for (unsigned k = 0; k < N; ++k) {
      r[k] = sqrt(squared[k]);
      y[k] = __builtin_convertvector(bits_as<I32>(words[(2 * k) + 1]), F32) * 0x1p-31F;
      y2[k] = y[k] * y[k];
    }
    horner_each<N>(y2, cosine, 9.999999535e-1F, -1.233698215F, 2.536507446e-1F, -2.081062752e-2F,
                   8.581906193e-4F);
    horner_each<N>(y2, sine, 1.570796320F, -6.459637613e-1F, 7.968992687e-2F, -4.674157496e-3F,
                   1.516785319e-4F);
    for (unsigned k = 0; k < N; ++k) {
      const F32 radius = bits_as<F32>(bits_as<U32>(r[k]) ^ (words[2 * k] << 31U));
      store(out[2 * k], radius * cosine[k]);
      store(out[(2 * k) + 1], radius * (y[k] * sine[k]));
    }
  }
}

inline constexpr std::size_t chunk_rows = 128;

// Normals are made a chunk at a time, so that they stay in the first-level cache. Short paths put
// several vectors of lanes in one chunk, or each step would only wait for the one before.
class Chunk {  // NOLINT(*-member-init): drawn before it is read
 public:
  MLP_INLINE static std::size_t most_vectors(std::size_t rows) {
    return rows < chunk_rows ? chunk_rows / even(rows) : 1;
  }

  // The normals go to `keep`, or stay here if that is null.
  __attribute__((noinline)) void draw(const Draws& draws, std::size_t lane, std::size_t vectors,
                                      std::uint32_t slot, std::size_t rows, Rows<float> keep) {
    const std::size_t count = vectors * even(rows);
    const std::size_t groups = (count + group_rows - 1) / group_rows;
    draw_words(draws, lane, vectors, slot, even(rows), words_);
    // The last group may run past the end.
    for (std::size_t spare = 0; spare < group_rows - 2; ++spare) words_[count + spare] = U32{};
    F32 squared[chunk_rows / 2];
    squared_radii(words_, groups, squared);

    const std::size_t direct = keep.data != nullptr && vectors == 1 ? rows / group_rows : 0;
    const std::size_t placed = direct * group_rows;
    rotate(words_, squared, direct, keep);
    rotate(words_ + placed, squared + (placed / 2), groups - direct, normals().from_row(placed));
    for (std::size_t vector = 0; keep.data != nullptr && vector < vectors; ++vector) {
      for (std::size_t row = placed; row < rows; ++row) {
        store(keep[row] + (vector * floats), words_[(vector * even(rows)) + row]);
      }
    }
  }

  // Of the first vector. Those of each next one lie `gap` floats further on.
  MLP_INLINE Rows<float> normals() {
    return {reinterpret_cast<float*>(words_), floats};  // NOLINT(*-reinterpret-cast)
  }
  MLP_INLINE static std::size_t gap(std::size_t rows) { return even(rows) * floats; }

 private:
  MLP_INLINE static std::size_t even(std::size_t rows) { return rows + (rows % 2); }

  U32 words_[chunk_rows + group_rows];
};

inline void normals(const Draws& draws, std::uint32_t slot, Extent extent, Rows<float> out) {
  Chunk chunk;
  const std::size_t band = Chunk::most_vectors(extent.rows);
  for (std::size_t lane = 0; lane < extent.lanes; lane += band * floats) {
    for (std::size_t row = 0; row < extent.rows; row += chunk_rows) {
      chunk.draw(draws, lane, lesser(band, vectors_for(extent.lanes - lane)), slot + slots_for(row),
                 lesser(chunk_rows, extent.rows - row), out.from_row(row).from_lane(lane));
    }
  }
}

}  // namespace mlp::detail::MLP_TARGET
