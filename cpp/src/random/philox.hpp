// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11), with its own key in each lane.
#pragma once

#include "kernels/simd.hpp"
#include "random/draws.hpp"

namespace mlp::detail::MLP_TARGET {

// Even and odd lanes each fill a vector of 64-bit lanes, whose upper halves are never read.
// That suits the 32 x 32 -> 64 bit multiplier, and no round needs a shuffle.
class Philox {
 public:
  MLP_INLINE Philox(const Draws& draws, std::size_t lane) {
    const U32 offset =
        draws.sample_offset != nullptr ? load<U32>(draws.sample_offset + lane) : U32{};
    const U32 third = load<U32>(draws.theta[2] + lane) + draws.branch;
    for (unsigned half = 0; half < 2; ++half) {
      const unsigned shift = 32 * half;
      const U64 sample = ((bits_as<U64>(offset) >> shift) & 0xFFFFFFFFU) + draws.first_sample;
      counter_[half] = {sample, U64{}, bits_as<U64>(third) >> shift, (sample >> 32U) | draws.tag};
      key_[half][0] = load<U64>(draws.theta[0] + lane) >> shift;
      key_[half][1] = load<U64>(draws.theta[1] + lane) >> shift;
    }
  }

  // The words of `Slots` consecutive slots. Several at once hide the multiplier's latency.
  template <unsigned Slots>
  MLP_INLINE void operator()(std::uint32_t slot, U32* words) const {
    Counter state[Slots][2];
    for (unsigned s = 0; s < Slots; ++s) {
      for (unsigned half = 0; half < 2; ++half) {
        state[s][half] = counter_[half];
        state[s][half].b = bits_as<U64>(U32{} + (slot + s));
      }
    }
#pragma GCC unroll 10
    for (std::uint64_t round = 0; round < 10; ++round) {
#pragma GCC unroll 2
      for (unsigned half = 0; half < 2; ++half) {
        const U64 key0 = key_[half][0] + (round * 0x9E3779B9U);
        const U64 key1 = key_[half][1] + (round * 0xBB67AE85U);
#pragma GCC unroll 2
        for (unsigned s = 0; s < Slots; ++s) mix(state[s][half], key0, key1);
      }
    }
    for (unsigned s = 0; s < Slots; ++s, words += 4) {
      words[0] = interleave(state[s][0].a, state[s][1].a);
      words[1] = interleave(state[s][0].b, state[s][1].b);
      words[2] = interleave(state[s][0].c, state[s][1].c);
      words[3] = interleave(state[s][0].d, state[s][1].d);
    }
  }

 private:
  struct Counter {
    U64 a, b, c, d;
  };

  MLP_INLINE static void mix(Counter& counter, U64 key0, U64 key1) {
    const U64 first = low_product(counter.a, U64{} + 0xD2511F53U);
    const U64 second = low_product(counter.c, U64{} + 0xCD9E8D57U);
    counter = {(second >> 32U) ^ counter.b ^ key0, second, (first >> 32U) ^ counter.d ^ key1,
               first};
  }

  Counter counter_[2];
  U64 key_[2][2];
};

inline void words(const Draws& draws, std::uint32_t slot, std::size_t lanes,
                  Rows<std::uint32_t> out) {
  for (std::size_t lane = 0; lane < lanes; lane += floats) {
    U32 block[4];
    Philox(draws, lane).operator()<1>(slot, block);
    for (std::size_t word = 0; word < 4; ++word) store(out[word] + lane, block[word]);
  }
}

}  // namespace mlp::detail::MLP_TARGET
