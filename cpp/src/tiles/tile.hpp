// A batch of points in time and space, and the row arithmetic that the engine does on batches.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "kernels/kernels.hpp"
#include "support/workspace.hpp"

namespace mlp::detail {

struct Tile {
  std::size_t lanes;
  double* remaining = nullptr;  // T - t
  Matrix x{};  // in the diffusion's chart, such as logarithms; then rows for any memory
  Rows<std::uint32_t> theta{};
  std::uint32_t branch = 0;

  // Null, or by lane: how many of the estimates before it, by branch, share one net with it.
  const std::uint32_t* turn = nullptr;

  // theta has a fourth row because a site's digest and its uniform are drawn together.
  static Tile allocate(Arena& arena, Extent extent, Writes writes = Writes::aligned) {
    return {extent.lanes, arena.row(extent.lanes), arena.rows(extent, writes),
            arena.rows<std::uint32_t>({4, extent.lanes}, writes)};
  }

  [[nodiscard]] Tile slice(std::size_t first, std::size_t count) const {
    return {count,
            remaining + first,
            x.from_lane(first),
            theta.from_lane(first),
            branch,
            turn != nullptr ? turn + first : nullptr};
  }

  [[nodiscard]] Draws draws(std::uint32_t tag, std::uint64_t first_sample = 0,
                            const std::uint32_t* sample_offset = nullptr) const {
    return {theta, branch, tag, first_sample, sample_offset};
  }
};

template <class T>
void copy(Extent extent, Rows<T> from, Rows<T> to) {
  for (std::size_t row = 0; row < extent.rows; ++row) std::copy_n(from[row], extent.lanes, to[row]);
}

inline void fill(Extent extent, Matrix to, double value) {
  for (std::size_t row = 0; row < extent.rows; ++row) std::fill_n(to[row], extent.lanes, value);
}

// Repeats the first `period` items of a row until there are `lanes`.
template <class T>
void continue_row(T* row, std::size_t period, std::size_t lanes) {
  if (period == 1) return std::fill(row + 1, row + lanes, *row);
  for (std::size_t done = period; done < lanes; done *= 2) {
    std::copy_n(row, std::min(done, lanes - done), row + done);
  }
}

// Whether all lanes hold the same bits.
inline bool is_level(const double* row, std::size_t lanes) {
  return std::memcmp(row + 1, row, (lanes - 1) * sizeof *row) == 0;  // NOLINT(*-memory-comparison)
}

// `slabs` copies of the lanes, side by side.
template <class T>
void repeat(Extent extent, std::size_t slabs, Rows<T> from, Rows<T> to) {
  for (std::size_t row = 0; row < extent.rows; ++row) {
    std::copy_n(from[row], extent.lanes, to[row]);
    continue_row(to[row], extent.lanes, slabs * extent.lanes);
  }
}

// The same in the arena; null for null.
inline Matrix repeated(Arena& arena, Extent extent, std::size_t slabs, Matrix from) {
  if (from.data == nullptr) return {};
  const Matrix to = arena.rows({extent.rows, slabs * extent.lanes});
  repeat(extent, slabs, from, to);
  return to;
}

// `first` in each lane of the first slab, and one more in each next. In the arena, with its
// padding.
inline std::uint32_t* slab_numbers(Arena& arena, Extent slabs, std::size_t first = 0) {
  const std::size_t lanes = slabs.rows * slabs.lanes;
  auto* numbers = arena.row<std::uint32_t>(lanes);
  for (std::size_t slab = 0; slab < slabs.rows; ++slab)
    std::fill_n(numbers + (slab * slabs.lanes), slabs.lanes,
                static_cast<std::uint32_t>(first + slab));
  std::fill(numbers + lanes, numbers + padded(lanes), numbers[lanes - 1]);
  return numbers;
}

// Zeros, in the arena.
inline Matrix cleared(Arena& arena, std::size_t rows, std::size_t lanes) {
  const Matrix zeros = arena.rows({rows, lanes});
  fill({rows, padded(lanes)}, zeros, 0.0);
  return zeros;
}

// The first `period` lanes of each row, over and over.
inline void continue_rows(Extent extent, std::size_t period, Matrix from, Matrix to) {
  period = std::min(period, extent.lanes);
  for (std::size_t row = 0; row < extent.rows; ++row) {
    std::copy_n(from[row], period, to[row]);
    continue_row(to[row], period, extent.lanes);
  }
}

inline Matrix as_row(double* lanes) { return {lanes, 0}; }

// Turns T - t into the time that users' functions see.
struct Clock {
  double T;
  bool forward;

  [[nodiscard]] double at(double remaining) const { return forward ? remaining : T - remaining; }
  [[nodiscard]] double remaining(double time) const { return at(time); }

  double* at(Arena& arena, const Tile& tile) const {
    double* times = arena.row(tile.lanes);
    std::transform(tile.remaining, tile.remaining + tile.lanes, times,
                   [this](double remaining) { return at(remaining); });
    return times;
  }
};

class JumpLaw;

// What every piece of a problem needs to know.
struct Setting {
  const Kernels& kernels;
  std::size_t dim;
  std::size_t components;
  Clock clock;
  std::size_t noises = dim;  // the entries of W, and of each component's z
  const JumpLaw* jumps = nullptr;
  std::size_t memory = 0;
  bool dated = false;  // there are events or a memory, so paths go by a calendar

  [[nodiscard]] std::size_t state_rows() const { return dim + memory; }
};

}  // namespace mlp::detail
