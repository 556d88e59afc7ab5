// Where in time a sample of the nonlinearity is taken, and its weight.
#pragma once

#include "kernels/kernels.hpp"
#include "simd/math.hpp"

namespace mlp::detail::MLP_TARGET {

// (word + 1/2) / 2^32, strictly inside (0, 1).
MLP_INLINE F64 uniform(const std::uint32_t* words) {
  const HalfI32 centred = load<HalfI32>(words) ^ INT32_MIN;
  return fma(__builtin_convertvector(centred, F64), all(0x1p-32), all(0.5 + 0x1p-33));
}

MLP_INLINE F64 stratify(const Timing& timing, std::size_t lane, F64 fraction) {
  const double strata = timing.strata;
  F64 index = all(static_cast<double>(timing.first_stratum));
  if (timing.sample_offset != nullptr) {
    index += __builtin_convertvector(load<HalfI32>(timing.sample_offset + lane), F64);
  }
  const F64 wraps = ((((index + 0.5) * (1 / strata)) - 0.5) + rounder) - rounder;
  return (index - (wraps * strata) + fraction) * (1 / strata);
}

inline void timing(const Timing& timing) {
  const bool random = timing.bits != nullptr;
  const bool shifted = timing.shift != 0.0;
  for (std::size_t lane = 0; lane < timing.lanes; lane += doubles) {
    const F64 horizon = load<F64>(timing.horizon + lane);
    F64 fraction = random ? uniform(timing.bits + lane) : all(timing.node);
    if (timing.strata > 1) fraction = stratify(timing, lane, fraction);
    F64 weight = random ? horizon : horizon * timing.node_weight;
    if (random && timing.singular) {
      weight *= fraction + fraction;
      fraction *= fraction;
    }
    if (shifted) {
      // Map the fraction through the inverse distribution function of the density that is
      // proportional to the discount. The weight then holds the discount's mean.
      const F64 rate = horizon * -timing.shift;
      const F64 growth = expm1(rate);
      const auto flat = abs(rate) < 1e-100;
      weight = flat ? weight : weight * (growth / rate);
      if (random) {
        fraction = flat ? fraction : min(all(1.0 - 0x1p-40), log1p(fraction * growth) / rate);
      }
    }
    store(timing.weight + lane, weight);
    if (timing.elapsed == nullptr) continue;
    store(timing.elapsed + lane, horizon * fraction);
    store(timing.remaining + lane, horizon * (1.0 - fraction));
  }
}

}  // namespace mlp::detail::MLP_TARGET
