// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11), with its own key in each lane.
#pragma once

#include "random/draws.hpp"
#include "simd/simd.hpp"

namespace mlp::detail::MLP_TARGET {

// Words c and d are kept twisted. A product of c then comes out straight, for a and b, and one of a
// comes out twisted, for c and d: no round has to put lanes back in order.
struct Counter {
  U32 a, b, c, d;
};

// One vector of lanes, at slot 0.
struct Stream {
  Counter counter;
  U32 key0;
  U32 key1;
  // What each round adds to the key: two registers, in place of a constant for each round.
  U32 bump0 = U32{} + opaque(0x9E3779B9U);
  U32 bump1 = U32{} + opaque(0xBB67AE85U);
};

MLP_INLINE Stream stream_at(const Draws& draws, std::size_t lane) {
  const U32 offset = draws.sample_offset != nullptr ? load<U32>(draws.sample_offset + lane) : U32{};
  const U32 sample = offset + static_cast<std::uint32_t>(draws.first_sample);
  const U32 high = U32{} + static_cast<std::uint32_t>(draws.first_sample >> 32U);
  return {{sample, U32{}, twist(load<U32>(draws.theta[2] + lane) + draws.branch),
           twist((sample < offset ? high + 1 : high) | draws.tag)},
          load<U32>(draws.theta[0] + lane),
          twist(load<U32>(draws.theta[1] + lane))};
}

MLP_INLINE Counter mixed(const Counter& counter, U32 key0, U32 key1) {
  const Products first = multiply(counter.a, 0xD2511F53U);
  const Products second = multiply(counter.c, 0xCD9E8D57U);
  return {xor_of(second.high, counter.b, key0), second.low, xor_of(first.high, counter.d, key1),
          first.low};
}

// `Slots` consecutive slots of each of `Streams` streams: several at once hide the multiplier's
// latency. A stream's words go to `words`, and the next stream's `gap` further on.
template <unsigned Streams, unsigned Slots, unsigned Words = 4>
MLP_INLINE void philox(const Stream* streams, std::uint32_t slot, U32* words, std::size_t gap) {
  Counter state[Streams * Slots];
  for (unsigned k = 0; k < Streams * Slots; ++k) {
    state[k] = streams[k / Slots].counter;
    state[k].b = U32{} + (slot + (k % Slots));
  }
  U32 keys[Streams][2];
  for (unsigned k = 0; k < Streams; ++k) {
    keys[k][0] = streams[k].key0;
    keys[k][1] = streams[k].key1;
  }
#pragma GCC unroll 10
  for (std::uint32_t round = 0; round < 10; ++round) {
#pragma GCC unroll 4
    for (unsigned k = 0; k < Streams * Slots; ++k) {
      state[k] = mixed(state[k], keys[k / Slots][0], keys[k / Slots][1]);
    }
    for (auto& key : keys) {
      key[0] += streams->bump0;
      key[1] += streams->bump1;
    }
  }
#pragma GCC unroll 4
  for (unsigned k = 0; k < Streams * Slots; ++k) {
    const U32 block[4]{state[k].a, state[k].b, twist(state[k].c), twist(state[k].d)};
    for (unsigned word = 0; word < Words; ++word) {
      words[(k / Slots * gap) + (k % Slots * 4) + word] = block[word];
    }
  }
}

// The first `Words` words of one slot, for each of `vectors` vectors of lanes.
template <unsigned Words>
MLP_INLINE void draw_one_slot(const Draws& draws, std::size_t lane, std::size_t vectors,
                              std::uint32_t slot, U32* words) {
  for (std::size_t done = 0; done < vectors; done += 2) {
    // An odd vector out is made twice, which takes little longer.
    const std::size_t next = done + 1 < vectors ? 1 : 0;
    const Stream streams[2]{stream_at(draws, lane + (done * floats)),
                            stream_at(draws, lane + ((done + next) * floats))};
    philox<2, 1, Words>(streams, slot, words + (done * Words), next * Words);
  }
}

// An even `count` of words from `slot` on, for each of `vectors` vectors of lanes, end to end.
// Two more may be written after them.
__attribute__((noinline)) inline void draw_words(const Draws& draws, std::size_t lane,
                                                 std::size_t vectors, std::uint32_t slot,
                                                 std::size_t count, U32* __restrict words) {
  if (count == 2) return draw_one_slot<2>(draws, lane, vectors, slot, words);
  if (count == 4) return draw_one_slot<4>(draws, lane, vectors, slot, words);
  const std::uint32_t slots = slots_for(count);
  const std::uint32_t in_twos = slots % 2 == 0 ? slots : slots - 3;
  for (std::size_t vector = 0; vector < vectors; ++vector, words += count) {
    const Stream stream = stream_at(draws, lane + (vector * floats));
    std::uint32_t done = 0;
    for (; done < in_twos; done += 2) philox<1, 2>(&stream, slot + done, words + (4 * done), 0);
    if (done < slots) philox<1, 3>(&stream, slot + done, words + (4 * done), 0);
  }
}

inline void word_rows(const Draws& draws, std::uint32_t slot, Extent extent,
                      Rows<std::uint32_t> out) {
  constexpr std::size_t room = 32;
  U32 block[room];
  for (std::size_t first = 0; first < extent.rows; first += room) {
    const std::size_t rows = lesser(room, extent.rows - first);
    const std::size_t band = room / rows;
    for (std::size_t lane = 0; lane < extent.lanes; lane += band * floats) {
      const std::size_t vectors = lesser(band, vectors_for(extent.lanes - lane));
      draw_words(draws, lane, vectors, slot + slots_for(first), rows, block);
      for (std::size_t vector = 0; vector < vectors; ++vector) {
        for (std::size_t row = 0; row < rows; ++row)
          store(out[first + row] + lane + (vector * floats), block[(vector * rows) + row]);
      }
    }
  }
}

}  // namespace mlp::detail::MLP_TARGET
