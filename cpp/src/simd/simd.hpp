// Vector types, and the few operations for which compilers need an intrinsic.
// Like every header that target.cpp gathers, it lives in that instruction set's own namespace.
#pragma once

#include <cstddef>
#include <cstdint>

#include "support/rows.hpp"

#if defined(MLP_TARGET_avx512) || defined(MLP_TARGET_avx2) || defined(__SSE2__)
#include <immintrin.h>
#elif defined(MLP_TARGET_neon)
#include <arm_neon.h>
#endif

namespace mlp::detail::MLP_TARGET {

#if defined(MLP_TARGET_avx512)
inline constexpr std::size_t vector_bytes = 64;
#elif defined(MLP_TARGET_avx2)
inline constexpr std::size_t vector_bytes = 32;
#else
inline constexpr std::size_t vector_bytes = 16;
#endif

inline constexpr std::size_t floats = vector_bytes / 4;
inline constexpr std::size_t doubles = vector_bytes / 8;

// The same value, which the optimiser can no longer fold into its neighbours.
template <class T>
MLP_INLINE T opaque(T value) {
  asm("" : "+r"(value));
  return value;
}

MLP_INLINE std::size_t lesser(std::size_t a, std::size_t b) { return a < b ? a : b; }
MLP_INLINE std::size_t vectors_for(std::size_t lanes) { return (lanes + floats - 1) / floats; }

using F32 = float __attribute__((vector_size(vector_bytes)));
using F64 = double __attribute__((vector_size(vector_bytes)));
using I32 = std::int32_t __attribute__((vector_size(vector_bytes)));
using U32 = std::uint32_t __attribute__((vector_size(vector_bytes)));
using U64 = std::uint64_t __attribute__((vector_size(vector_bytes)));
using HalfF32 = float __attribute__((vector_size(vector_bytes / 2)));
using HalfI32 = std::int32_t __attribute__((vector_size(vector_bytes / 2)));

template <class V>
MLP_INLINE V load(const void* from) {
  V value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}

template <class V>
MLP_INLINE void store(void* to, V value) {
  __builtin_memcpy(to, &value, sizeof value);
}

template <class To, class From>
MLP_INLINE To bits_as(From value) {
  static_assert(sizeof(To) == sizeof(From));
  return load<To>(&value);
}

// Subtracting zero, unlike adding it, changes no value and so costs nothing.
MLP_INLINE F64 all(double value) { return value - F64{}; }
MLP_INLINE F32 all(float value) { return value - F32{}; }

// The halves of 32 x 32 -> 64 bit products. On x86 they come out with the middle two of every four
// lanes exchanged, since any other order takes more shuffles. `twist` makes or undoes that
// exchange.
struct Products {
  U32 high;
  U32 low;
};

#if defined(MLP_TARGET_neon)

MLP_INLINE U32 twist(U32 a) { return a; }
MLP_INLINE Products multiply(U32 a, std::uint32_t factor) {
  const auto words = bits_as<uint32x4_t>(a);
  const auto first = bits_as<uint32x4_t>(vmull_n_u32(vget_low_u32(words), factor));
  const auto second = bits_as<uint32x4_t>(vmull_high_n_u32(words, factor));
  return {bits_as<U32>(vuzp2q_u32(first, second)), bits_as<U32>(vuzp1q_u32(first, second))};
}

#elif defined(__SSE2__)

// Of every four words: two of a's, then two of b's, as two bits of `Choice` say for each.
// The masked forms compile to the plain instructions, without GCC's false "uninitialized".
template <int Choice, class V>
MLP_INLINE U32 pick(V a, V b) {
#if defined(MLP_TARGET_avx512)
  return bits_as<U32>(_mm512_maskz_shuffle_ps(0xFFFF, bits_as<F32>(a), bits_as<F32>(b), Choice));
#elif defined(MLP_TARGET_avx2)
  return bits_as<U32>(_mm256_shuffle_ps(bits_as<F32>(a), bits_as<F32>(b), Choice));
#else
  return bits_as<U32>(_mm_shuffle_ps(bits_as<F32>(a), bits_as<F32>(b), Choice));
#endif
}

MLP_INLINE U64 even_products(U64 a, U64 b) {
#if defined(MLP_TARGET_avx512)
  return bits_as<U64>(_mm512_maskz_mul_epu32(0xFF, bits_as<__m512i>(a), bits_as<__m512i>(b)));
#elif defined(MLP_TARGET_avx2)
  return bits_as<U64>(_mm256_mul_epu32(bits_as<__m256i>(a), bits_as<__m256i>(b)));
#else
  return bits_as<U64>(_mm_mul_epu32(bits_as<__m128i>(a), bits_as<__m128i>(b)));
#endif
}

MLP_INLINE U32 twist(U32 a) { return pick<0b11'01'10'00>(a, a); }
MLP_INLINE Products multiply(U32 a, std::uint32_t factor) {
  const U64 even = even_products(bits_as<U64>(a), U64{} + factor);
  const U64 odd = even_products(bits_as<U64>(a) >> 32U, U64{} + factor);
  return {pick<0b11'01'11'01>(even, odd), pick<0b10'00'10'00>(even, odd)};
}

#else

MLP_INLINE U32 twist(U32 a) { return a; }
MLP_INLINE Products multiply(U32 a, std::uint32_t factor) {
  U32 high;
  for (std::size_t lane = 0; lane < floats; ++lane) {
    high[lane] = static_cast<std::uint32_t>((std::uint64_t{a[lane]} * factor) >> 32U);
  }
  return {high, a * factor};
}

#endif

#if defined(MLP_TARGET_avx512)

MLP_INLINE F32 fma(F32 a, F32 b, F32 c) { return _mm512_fmadd_ps(a, b, c); }
MLP_INLINE F64 fma(F64 a, F64 b, F64 c) { return _mm512_fmadd_pd(a, b, c); }
MLP_INLINE F32 sqrt(F32 a) { return _mm512_maskz_sqrt_ps(0xFFFF, a); }
MLP_INLINE F64 sqrt(F64 a) { return _mm512_maskz_sqrt_pd(0xFF, a); }
MLP_INLINE F64 max(F64 a, F64 b) { return _mm512_maskz_max_pd(0xFF, a, b); }
MLP_INLINE F64 min(F64 a, F64 b) { return _mm512_maskz_min_pd(0xFF, a, b); }
MLP_INLINE F64 widen(const float* from) {
  return _mm512_maskz_cvtps_pd(0xFF, _mm256_loadu_ps(from));
}

#elif defined(MLP_TARGET_avx2)

MLP_INLINE F32 fma(F32 a, F32 b, F32 c) { return _mm256_fmadd_ps(a, b, c); }
MLP_INLINE F64 fma(F64 a, F64 b, F64 c) { return _mm256_fmadd_pd(a, b, c); }
MLP_INLINE F32 sqrt(F32 a) { return _mm256_sqrt_ps(a); }
MLP_INLINE F64 sqrt(F64 a) { return _mm256_sqrt_pd(a); }
MLP_INLINE F64 max(F64 a, F64 b) { return _mm256_max_pd(a, b); }
MLP_INLINE F64 min(F64 a, F64 b) { return _mm256_min_pd(a, b); }
MLP_INLINE F64 widen(const float* from) { return _mm256_cvtps_pd(_mm_loadu_ps(from)); }

#else

MLP_INLINE F64 max(F64 a, F64 b) { return a > b ? a : b; }
MLP_INLINE F64 min(F64 a, F64 b) { return a < b ? a : b; }
MLP_INLINE F64 widen(const float* from) {
  return __builtin_convertvector(load<HalfF32>(from), F64);
}
MLP_INLINE F32 sqrt(F32 a) {
  return F32{__builtin_sqrtf(a[0]), __builtin_sqrtf(a[1]), __builtin_sqrtf(a[2]),
             __builtin_sqrtf(a[3])};
}
MLP_INLINE F64 sqrt(F64 a) { return F64{__builtin_sqrt(a[0]), __builtin_sqrt(a[1])}; }

#if defined(MLP_TARGET_neon)
MLP_INLINE F32 fma(F32 a, F32 b, F32 c) { return vfmaq_f32(c, a, b); }
MLP_INLINE F64 fma(F64 a, F64 b, F64 c) { return vfmaq_f64(c, a, b); }
#else
MLP_INLINE F32 fma(F32 a, F32 b, F32 c) { return (a * b) + c; }
MLP_INLINE F64 fma(F64 a, F64 b, F64 c) { return (a * b) + c; }
#endif

#endif

// GCC misses this instruction when an operand comes from a shuffle of floats.
MLP_INLINE U32 xor_of(U32 a, U32 b, U32 c) {
#if defined(MLP_TARGET_avx512)
  return bits_as<U32>(_mm512_ternarylogic_epi32(bits_as<__m512i>(a), bits_as<__m512i>(b),
                                                bits_as<__m512i>(c), 0x96));
#else
  return a ^ (b ^ c);
#endif
}

// Two vectors of doubles as one of floats.
MLP_INLINE F32 narrowed(const double* from) {
  using Both = double __attribute__((vector_size(2 * vector_bytes)));
  Both both;
  __builtin_memcpy(&both, from, sizeof both);
  return __builtin_convertvector(both, F32);
}

// A bit for each lane.
MLP_INLINE std::uint32_t lane_bits(I32 mask) {
#if defined(MLP_TARGET_avx512)
  return _mm512_test_epi32_mask(bits_as<__m512i>(mask), bits_as<__m512i>(mask));
#elif defined(MLP_TARGET_avx2)
  return static_cast<std::uint32_t>(_mm256_movemask_ps(bits_as<F32>(mask)));
#else
  return static_cast<std::uint32_t>((mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8));
#endif
}

MLP_INLINE bool any(I32 mask) { return lane_bits(mask) != 0; }

// max and min return their second argument if either is NaN, so this lets a NaN through.
MLP_INLINE F64 positive_part(F64 a) { return max(F64{}, a); }
MLP_INLINE F64 abs(F64 a) { return bits_as<F64>(bits_as<U64>(a) & (~std::uint64_t{0} >> 1U)); }

}  // namespace mlp::detail::MLP_TARGET
