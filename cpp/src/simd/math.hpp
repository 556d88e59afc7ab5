// Elementary functions. In double precision, exp, expm1, log and log1p are within 1e-15
// relative; sin is within 1e-15 absolute for |x| < 1e6. Subnormal results of exp become 0.
#pragma once

#include "simd/simd.hpp"

namespace mlp::detail::MLP_TARGET {

// Adding this rounds to an integer, which then sits in the low bits.
inline constexpr double rounder = 0x1.8p52;
inline constexpr double infinity = __builtin_huge_val();
inline constexpr double log2_high = 0x1.62e42fe8p-1;
inline constexpr double log2_low = 0x1.e8e7bcd5e4f1ep-31;

// c0 + x (c1 + x (...))
template <class V, class Scalar, class... Rest>
MLP_INLINE V horner(V x, Scalar c0, Rest... rest) {
  if constexpr (sizeof...(rest) == 0) {
    return all(c0);
  } else {
    return fma(horner(x, rest...), x, all(c0));
  }
}

// Taylor's series, for |r| < 0.35.
MLP_INLINE F64 small_expm1(F64 r) {
  return r * horner(r, 1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040,
                    1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600);
}

MLP_INLINE F64 exp(F64 x) {
  const F64 shifted = fma(x, all(1.4426950408889634), all(rounder));
  const F64 n = shifted - rounder;
  const F64 r = fma(n, all(-log2_low), fma(n, all(-log2_high), x));
  const F64 power = bits_as<F64>((bits_as<U64>(shifted) + 1023U) << 52U);
  const F64 value = fma(small_expm1(r), power, power);
  return x > 709.4 ? all(infinity) : (x < -708.0 ? F64{} : value);
}

MLP_INLINE F64 expm1(F64 x) { return abs(x) < 0.35 ? small_expm1(x) : exp(x) - 1.0; }

MLP_INLINE F64 log(F64 x) {
  // x = 2^e m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh((m - 1) / (m + 1)).
  constexpr std::uint64_t root_half = 0x3FE6A09E667F3BCD;
  constexpr std::uint64_t one = 0x3FF0000000000000;
  const auto tiny = x < 0x1p-1000;
  const U64 moved = bits_as<U64>(tiny ? x * 0x1p100 : x) + (one - root_half);
  const F64 biased = bits_as<F64>((moved >> 52U) | bits_as<U64>(all(0x1p52))) - 0x1p52;
  const F64 e = biased - (tiny ? all(1123.0) : all(1023.0));
  const F64 m = bits_as<F64>((moved & 0xFFFFFFFFFFFFFU) + root_half);
  const F64 s = (m - 1.0) / (m + 1.0);
  const F64 series = s * horner(s * s, 2.0, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13,
                                2.0 / 15, 2.0 / 17, 2.0 / 19);
  const F64 value = fma(e, all(log2_high), fma(e, all(log2_low), series));
  const F64 outside = x == 0.0 ? all(-infinity) : all(__builtin_nan(""));
  return x > 0.0 ? (x < infinity ? value : x) : outside;
}

MLP_INLINE F64 log1p(F64 x) {
  const F64 sum = x + 1.0;
  return sum == 1.0 ? x : log(sum) * (x / (sum - 1.0));
}

// To rounding, for |x| < 80: a network's mirror images would magnify any roughness.
MLP_INLINE F32 exp(F32 x) {
  constexpr float round = 0x1.8p23F;
  const F32 shifted = fma(x, all(1.442695F), all(round));
  const F32 r = fma(shifted - round, all(-0.6931472F), x);
  return bits_as<F32>((bits_as<U32>(shifted) + 127U) << 23U) *
         horner(r, 1.0F, 0.9999997F, 0.4999915F, 0.1666764F, 0.0418979F, 0.0082903F);
}

// Likewise for x >= 1, and below that to the rounding of 1.
MLP_INLINE F32 log(F32 x) {
  const I32 bits = bits_as<I32>(x);
  const F32 m = bits_as<F32>((bits & 0x7FFFFF) | 0x3F800000);
  const F32 s = (m - 1.0F) / (m + 1.0F);
  return fma(__builtin_convertvector((bits >> 23) - 127, F32), all(0.6931472F),
             s * horner(s * s, 2.0F, 2.0F / 3, 2.0F / 5, 2.0F / 7, 2.0F / 9, 2.0F / 11));
}

MLP_INLINE F64 sin(F64 x) {
  const F64 shifted = fma(x, all(0.3183098861837907), all(rounder));
  const F64 n = shifted - rounder;
  const F64 reduced = fma(n, all(-0x1.313198a2e037p-60),
                          fma(n, all(-0x1.10b46118p-29), fma(n, all(-0x1.921fb54p+1), x)));
  // The clamp keeps the result near [-1, 1] for an x too large to reduce.
  const F64 r = min(all(1.6), max(all(-1.6), reduced));
  const F64 value = r * horner(r * r, 1.0, -1.0 / 6, 1.0 / 120, -1.0 / 5040, 1.0 / 362880,
                               -1.0 / 39916800, 1.0 / 6227020800, -1.0 / 1307674368000,
                               1.0 / 355687428096000, -1.0 / 1.21645100408832e17);
  return bits_as<F64>(bits_as<U64>(value) ^ (bits_as<U64>(shifted) << 63U));
}

}  // namespace mlp::detail::MLP_TARGET
