// Standard normals by Box and Muller's method, in single precision. Words (a, b) give
//
//   u = float((a >> 1) | 1) / 2^31,   r = (-1)^a sqrt(-2 log u),   phi = pi int32(b) / 2^32,
//
// and then r cos(phi) and r sin(phi), each within 2e-6 of that formula. As u >= 2^-31, the tails
// are cut at 6.56, beyond which lies a mass of 6e-11.
//
// A net's word gives one normal, by the inverse of the distribution function. Its tails end
// at 6.23.
#pragma once

#include "random/net.hpp"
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

// -2 log u, given 2^31 u. The polynomial is a minimax fit, to 2e-7 relative.
template <unsigned N>
MLP_INLINE void minus_two_logs(const F32* scaled, F32* out) {
  // u = 2^e (1 + m), with 1 + m in [sqrt(1/2), sqrt(2)).
  constexpr std::int32_t root_half = 0x3F3504F3;
  F32 e[N];
  F32 m[N];
  F32 slope[N];
  for (unsigned k = 0; k < N; ++k) {
    const I32 moved = bits_as<I32>(scaled[k]) - (root_half + (31 << 23));
    e[k] = __builtin_convertvector(moved >> 23, F32) * -1.386294361F;
    m[k] = bits_as<F32>((moved & 0x7FFFFF) + root_half) - 1.0F;
  }
  horner_each<N>(m, slope, -1.999999891F, 1.000007302F, -6.667011787e-1F, 4.993981806e-1F,
                 -3.980033145e-1F, 3.450166091e-1F, -3.244515729e-1F, 2.021378150e-1F);
  for (unsigned k = 0; k < N; ++k) out[k] = fma(slope[k], m[k], e[k]);
}

// For each pair of words.
MLP_INLINE void squared_radii(const U32* words, std::size_t groups, F32* out) {
  constexpr unsigned N = pairs_together;
  for (; groups > 0; --groups, words += group_rows, out += N) {
    F32 scaled[N];
    for (unsigned k = 0; k < N; ++k)
      scaled[k] = __builtin_convertvector(bits_as<I32>((words[2 * k] >> 1U) | 1U), F32);
    minus_two_logs<N>(scaled, out);
  }
}

// With x = 2p - 1, the quantile of p is x times a smooth function of w = -2 log(1 - x^2). This
// leaves x in the words' place, and w - 6 in `out`.
MLP_INLINE void tail_depths(U32* words, std::size_t groups, F32* out) {
  constexpr unsigned N = pairs_together;
  for (std::size_t left = 2 * groups; left > 0; --left, words += N, out += N) {
    F32 scaled[N];
    for (unsigned k = 0; k < N; ++k) {
      const I32 word = bits_as<I32>(words[k]);
      const F32 outer = __builtin_convertvector((word ^ (word >> 31)) | 1, F32);  // 2^31 (1 - |x|)
      scaled[k] = outer * fma(outer, all(-0x1p-31F), all(2.0F));
      words[k] = bits_as<U32>(fma(outer, all(0x1p-31F), all(-1.0F))) ^ (words[k] & 0x80000000U);
    }
    minus_two_logs<N>(scaled, out);
    for (unsigned k = 0; k < N; ++k) out[k] -= 6.0F;
  }
}

// The polynomials interpolate that function at Chebyshev's nodes, to 2e-7 relative. The second is
// for one normal in 800.
MLP_INLINE void quantiles(const U32* words, const F32* depths, std::size_t groups,
                          Rows<float> out) {
  constexpr unsigned N = group_rows;
  for (; groups > 0; --groups, words += N, depths += N, out = out.from_row(N)) {
    F32 factor[N];
    horner_each<N>(depths, factor, 2.296035246F, 1.708584984e-1F, -2.028905887e-3F,
                   -1.478189335e-4F, 1.727938868e-5F, -5.617014846e-7F, -4.172954512e-8F,
                   4.956082983e-9F, -2.298760286e-11F, -1.513922960e-11F);
    I32 far{};
    for (unsigned k = 0; k < N; ++k) {
      far |= depths[k] > 6.0F;
      factor[k] *= bits_as<F32>(words[k]);
    }
    if (__builtin_expect(static_cast<int>(any(far)), 0) != 0) {
      for (unsigned k = 0; k < N; ++k) {
        const F32 outer = horner(sqrt(depths[k] + 6.0F) - 5.0F, 4.767716965F, 1.007594756F,
                                 2.177952265e-3F, -9.598857927e-4F, 3.206349218e-4F,
                                 -1.475828204e-4F, 8.842960307e-5F, -2.561883928e-5F);
        factor[k] = depths[k] > 6.0F ? outer * bits_as<F32>(words[k]) : factor[k];
      }
    }
    for (unsigned k = 0; k < N; ++k) store(out[k], factor[k]);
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

// Normals are made a chunk at a time, so that they stay in the first-level cache. Short paths put
// several vectors of lanes in one chunk, or each step would only wait for the one before.
class Chunk {  // NOLINT(*-member-init): drawn before it is read
 public:
  MLP_INLINE static std::size_t most_vectors(std::size_t rows) {
    return rows < chunk_rows ? chunk_rows / even(rows) : 1;
  }

  // Those rows of the step at that slot. They go to `keep`, or stay here if that is null.
  __attribute__((noinline)) void draw(const Draws& draws, std::size_t lane, std::size_t vectors,
                                      std::uint32_t slot, std::size_t first, std::size_t rows,
                                      Rows<float> keep) {
    const bool from_net = draws.net != nullptr && first < draws.net->rows;
    gap_ = from_net ? rows : even(rows);  // Philox's normals come in pairs
    const std::size_t count = vectors * gap_;
    const std::size_t groups = (count + group_rows - 1) / group_rows;
    if (from_net && rows == 1) {
      draw_points(*draws.net, lane, vectors, first, 1);  // a constant, so that its loops vanish
    } else if (from_net) {
      draw_points(*draws.net, lane, vectors, first, rows);
    }
    if (!from_net) draw_words(draws, lane, vectors, slot + slots_for(first), even(rows), words_);
    // The last group may run past the end.
    for (std::size_t spare = 0; spare < group_rows - 1; ++spare) words_[count + spare] = middle();

    const std::size_t direct = keep.data != nullptr && vectors == 1 ? rows / group_rows : 0;
    const std::size_t placed = direct * group_rows;
    F32 logarithms[chunk_rows];
    if (from_net) {
      tail_depths(words_, groups, logarithms);
      quantiles(words_, logarithms, direct, keep);
      quantiles(words_ + placed, logarithms + placed, groups - direct, normals().from_row(placed));
    } else {
      squared_radii(words_, groups, logarithms);
      rotate(words_, logarithms, direct, keep);
      rotate(words_ + placed, logarithms + (placed / 2), groups - direct,
             normals().from_row(placed));
    }
    for (std::size_t vector = 0; keep.data != nullptr && vector < vectors; ++vector) {
      for (std::size_t row = placed; row < rows; ++row) {
        store(keep[row] + (vector * floats), words_[(vector * gap_) + row]);
      }
    }
  }

  // Of the first vector. Those of each next one lie `gap` floats further on.
  MLP_INLINE Rows<float> normals() {
    return {reinterpret_cast<float*>(words_), floats};  // NOLINT(*-reinterpret-cast)
  }
  [[nodiscard]] MLP_INLINE std::size_t gap() const { return gap_ * floats; }

 private:
  MLP_INLINE static std::size_t even(std::size_t rows) { return rows + (rows % 2); }
  MLP_INLINE void draw_points(const Net& net, std::size_t lane, std::size_t vectors,
                              std::size_t first, std::size_t rows) {
    for (std::size_t vector = 0; vector < vectors; ++vector)
      net_.draw(net, lane + (vector * floats), first, rows, words_ + (vector * rows));
  }
  MLP_INLINE static U32 middle() { return U32{} + 0x80000000U; }

  std::size_t gap_ = 0;
  U32 words_[chunk_rows + group_rows];
  NetWords<chunk_rows> net_;
};

inline void net_words(const Net& net, std::size_t lanes, std::uint32_t* out) {
  NetWords<floats> points;
  for (std::size_t lane = 0; lane < lanes; lane += floats) {
    U32 word;
    points.draw(net, lane, 0, 1, &word);
    store(out + lane, word);
  }
}

inline void normals(const Draws& draws, std::uint32_t slot, Extent extent, Rows<float> out) {
  Chunk chunk;
  const std::size_t band = Chunk::most_vectors(extent.rows);
  for (std::size_t lane = 0; lane < extent.lanes; lane += band * floats) {
    for (std::size_t row = 0; row < extent.rows; row += chunk_rows) {
      chunk.draw(draws, lane, lesser(band, vectors_for(extent.lanes - lane)), slot, row,
                 lesser(chunk_rows, extent.rows - row), out.from_row(row).from_lane(lane));
    }
  }
}

}  // namespace mlp::detail::MLP_TARGET
