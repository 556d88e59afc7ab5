// The keyed stream. Every random number is a word of
//
//   Philox4x32-10(key     = (theta[0], theta[1]),
//                 counter = (sample mod 2^32, slot, theta[2] + branch, tag | sample >> 32))
//
// theta is a 96-bit digest of the paper's index tuple. Along a path, each slot gives four
// normals. At a site, slot `node` gives the digest of (theta, l, i, node) and one uniform.
// The slot is the second word because Philox does not multiply that in its first round, which
// lets four of the twenty products be computed once per path.
#pragma once

#include <cstdint>

#include "support/rows.hpp"

namespace mlp::detail {

inline constexpr std::uint64_t max_samples = std::uint64_t{1} << 48U;

// Levels count from 0; these three stand in their place.
inline constexpr std::uint32_t gap_tag = 253;
inline constexpr std::uint32_t terminal_tag = 254;
inline constexpr std::uint32_t partner_tag = 255;

MLP_INLINE constexpr std::uint32_t path_tag(std::uint32_t level) { return level << 16U; }
MLP_INLINE constexpr std::uint32_t site_tag(std::uint32_t level) { return (level + 256) << 16U; }

// Strictly inside (0, 1).
MLP_INLINE constexpr double uniform_of(std::uint32_t word) { return (word + 0.5) * 0x1p-32; }

// Slots that `count` normals take up.
MLP_INLINE constexpr std::uint32_t slots_for(std::size_t count) {
  return static_cast<std::uint32_t>((count + 3) / 4);
}

// Kernels make so many normals of a lane at a time.
inline constexpr std::size_t chunk_rows = 128;

// Points of Sobol's sequence, each digitally shifted by random words.
struct Net {
  Rows<const std::uint32_t> directions;  // by bit, from the first dimension on
  std::size_t rows;                      // all that are drawn, or whole chunks of them
  Rows<std::uint32_t> shifts;
  std::size_t period;          // of the shifts: a multiple of a pack
  const std::uint32_t* index;  // per lane, and counted from...
  std::uint32_t first_index;
};

// One stream for each lane.
struct Draws {
  Rows<std::uint32_t> theta;
  std::uint32_t branch;  // tells apart the estimates of U made at one site
  std::uint32_t tag;
  std::uint64_t first_sample = 0;
  const std::uint32_t* sample_offset = nullptr;  // per lane
  const Net* net = nullptr;                      // gives the first normals in Philox's place
};

// What a path draws beside its normals, each from a stream of its own.
enum class Aside : std::uint8_t {
  latents = 1,
  jump_counts,
  jump_sizes,
  jump_times,
  omen,
  nodes,
  scrambles
};

MLP_INLINE Draws aside(Draws path, Aside purpose) {
  path.tag += static_cast<std::uint32_t>(purpose) << 25U;
  return path;
}

// Where a lane needs an unknown number of rounds at one slot. The golden ratio keeps them apart.
MLP_INLINE constexpr std::uint32_t slot_in_round(std::uint32_t slot, std::uint32_t round) {
  return slot + (round * 0x9E3779B9U);
}

// Those of the sites that belong to a path.
MLP_INLINE Draws site_draws(Draws path) {
  path.tag += site_tag(0);
  return path;
}

}  // namespace mlp::detail
