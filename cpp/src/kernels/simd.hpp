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

// low_product multiplies the low halves of 64-bit lanes; interleave pairs them up again.
#if defined(MLP_TARGET_avx512)

// The masked forms compile to the plain instructions, without GCC's false "uninitialized".
MLP_INLINE U64 low_product(U64 a, U64 b) {
  return bits_as<U64>(_mm512_maskz_mul_epu32(0xFF, bits_as<__m512i>(a), bits_as<__m512i>(b)));
}
MLP_INLINE U32 interleave(U64 even, U64 odd) {
  return bits_as<U32>(_mm512_mask_shuffle_epi32(bits_as<__m512i>(even), 0xAAAA,
                                                bits_as<__m512i>(odd), _MM_PERM_CCAA));
}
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

MLP_INLINE U64 low_product(U64 a, U64 b) {
  return bits_as<U64>(_mm256_mul_epu32(bits_as<__m256i>(a), bits_as<__m256i>(b)));
}
MLP_INLINE U32 interleave(U64 even, U64 odd) {
  return bits_as<U32>(
      _mm256_blend_epi32(bits_as<__m256i>(even), bits_as<__m256i>(odd << 32U), 0xAA));
}
MLP_INLINE F32 fma(F32 a, F32 b, F32 c) { return _mm256_fmadd_ps(a, b, c); }
MLP_INLINE F64 fma(F64 a, F64 b, F64 c) { return _mm256_fmadd_pd(a, b, c); }
MLP_INLINE F32 sqrt(F32 a) { return _mm256_sqrt_ps(a); }
MLP_INLINE F64 sqrt(F64 a) { return _mm256_sqrt_pd(a); }
MLP_INLINE F64 max(F64 a, F64 b) { return _mm256_max_pd(a, b); }
MLP_INLINE F64 min(F64 a, F64 b) { return _mm256_min_pd(a, b); }
MLP_INLINE F64 widen(const float* from) { return _mm256_cvtps_pd(_mm_loadu_ps(from)); }

#else

MLP_INLINE U32 interleave(U64 even, U64 odd) {
  return bits_as<U32>((even & 0xFFFFFFFFU) | (odd << 32U));
}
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
MLP_INLINE U64 low_product(U64 a, U64 b) {
  return bits_as<U64>(
      vmull_u32(vmovn_u64(bits_as<uint64x2_t>(a)), vmovn_u64(bits_as<uint64x2_t>(b))));
}
MLP_INLINE F32 fma(F32 a, F32 b, F32 c) { return vfmaq_f32(c, a, b); }
MLP_INLINE F64 fma(F64 a, F64 b, F64 c) { return vfmaq_f64(c, a, b); }
#else
MLP_INLINE U64 low_product(U64 a, U64 b) {
#ifdef __SSE2__
  return bits_as<U64>(_mm_mul_epu32(bits_as<__m128i>(a), bits_as<__m128i>(b)));
#else
  return (a & 0xFFFFFFFFU) * (b & 0xFFFFFFFFU);
#endif
}
MLP_INLINE F32 fma(F32 a, F32 b, F32 c) { return (a * b) + c; }
MLP_INLINE F64 fma(F64 a, F64 b, F64 c) { return (a * b) + c; }
#endif

#endif

// max and min return their second argument if either is NaN, so this lets a NaN through.
MLP_INLINE F64 positive_part(F64 a) { return max(F64{}, a); }
MLP_INLINE F64 abs(F64 a) { return bits_as<F64>(bits_as<U64>(a) & (~std::uint64_t{0} >> 1U)); }

}  // namespace mlp::detail::MLP_TARGET
