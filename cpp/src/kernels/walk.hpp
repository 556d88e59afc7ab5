// The hot loop: draw a point's normals, move it, and reduce or store its coordinates, without
// leaving the first-level cache.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/math.hpp"
#include "random/normals.hpp"

namespace mlp::detail::MLP_TARGET {

enum class Motion : std::uint8_t { none, centred, general };

template <Statistic S>
MLP_INLINE F64 merge(F64 a, F64 b) {
  if constexpr (S == Statistic::min) return min(a, b);
  if constexpr (S == Statistic::max || S == Statistic::max_square) return max(a, b);
  return a + b;
}

// Extremes of logarithms are taken first and exponentiated once, in `finish`.
template <Statistic S, bool Logarithmic>
MLP_INLINE F64 absorb(F64 total, F64 x, const double* weight) {
  if constexpr (S == Statistic::sum) return fma(all(*weight), Logarithmic ? exp(x) : x, total);
  if constexpr (S == Statistic::sum_logs) return fma(all(*weight), Logarithmic ? x : log(x), total);
  if constexpr (S == Statistic::sum_squares) {
    return Logarithmic ? total + exp(x + x) : fma(x, x, total);
  }
  if constexpr (S == Statistic::max_square && !Logarithmic) return max(total, x * x);
  return merge<S>(total, x);
}

template <Statistic S, bool Logarithmic>
MLP_INLINE F64 finish(F64 total) {
  if constexpr (Logarithmic && (S == Statistic::min || S == Statistic::max)) return exp(total);
  if constexpr (Logarithmic && S == Statistic::max_square) return exp(total + total);
  return total;
}

template <Statistic S>
MLP_INLINE F64 neutral() {
  if constexpr (S == Statistic::min) return all(infinity);
  if constexpr (S == Statistic::max || S == Statistic::max_square) return all(-infinity);
  return F64{};
}

MLP_INLINE F64 reflect(F64 x, const Wall& wall) {
  if (wall.direction == 0.0) return x;
  const F64 y = x - wall.anchor;
  const F64 turns = fma(y, all(wall.frequency), all(rounder)) - rounder;
  return fma(abs(fma(turns, all(-wall.period), y)), all(wall.direction), all(wall.anchor));
}

// One vector of float lanes, which is two of double lanes.
template <Motion M, bool Folded, Statistic S, bool Logarithmic>
MLP_INLINE void walk_lanes(const Walk& walk, std::size_t lane) {
  const Matrix start = walk.start.from_lane(lane);
  const Matrix out = walk.reading.out.from_lane(lane);
  const double* weights = walk.reading.weights;
  const double* scale = walk.scale;
  const double* drift = walk.drift;
  const Wall* walls = walk.walls;
  F64 root[2]{};
  F64 elapsed[2]{};
  F64 totals[2][2];  // even and odd rows apart, or the additions would wait for each other
  for (std::size_t half = 0; half < 2; ++half) {
    totals[0][half] = totals[1][half] = neutral<S>();
    if constexpr (M != Motion::none) root[half] = load<F64>(walk.root + lane + (half * doubles));
    if constexpr (M == Motion::centred) root[half] *= scale[0];
    if constexpr (M == Motion::general) {
      elapsed[half] = load<F64>(walk.elapsed + lane + (half * doubles));
    }
  }

  alignas(64) float scratch[chunk_rows * floats];
  for (std::size_t first = 0; first < walk.extent.rows; first += chunk_rows) {
    const std::size_t rows = rows_in_chunk(first, walk.extent.rows);
    const Rows<float> noise = walk.noise.data != nullptr
                                  ? walk.noise.from_row(first).from_lane(lane)
                                  : Rows<float>{scratch, floats};
    if (M != Motion::none && walk.draws != nullptr) {
      draw_chunk(*walk.draws, lane, slots_for(first), rows, noise,
                 {start.from_row(first), S == Statistic::store ? out.from_row(first) : Matrix{}});
    }
    const auto visit = [&](std::size_t offset, F64* total) __attribute__((always_inline)) {
      const std::size_t row = first + offset;
      for (std::size_t half = 0; half < 2; ++half) {
        const std::size_t at = half * doubles;
        F64 x = load<F64>(start[row] + at);
        if constexpr (M == Motion::centred) x = fma(root[half], widen(noise[offset] + at), x);
        if constexpr (M == Motion::general) {
          x = fma(root[half] * scale[row], widen(noise[offset] + at),
                  fma(all(drift[row]), elapsed[half], x));
        }
        if constexpr (Folded) x = reflect(x, walls[row]);
        if constexpr (S == Statistic::store) {
          store(out[row] + at, Logarithmic ? exp(x) : x);
        } else {
          constexpr bool weighted = S == Statistic::sum || S == Statistic::sum_logs;
          total[half] = absorb<S, Logarithmic>(total[half], x, weighted ? weights + row : nullptr);
        }
      }
    };
    std::size_t offset = 0;
    for (; offset + 1 < rows; offset += 2) {
      visit(offset, totals[0]);
      visit(offset + 1, totals[1]);
    }
    if (offset < rows) visit(offset, totals[0]);
  }

  if constexpr (S != Statistic::store) {
    for (std::size_t half = 0; half < 2; ++half) {
      store(out.data + (half * doubles),
            finish<S, Logarithmic>(merge<S>(totals[0][half], totals[1][half])));
    }
  }
}

template <Motion M, bool Folded, Statistic S, bool Logarithmic>
__attribute__((noinline)) void walk_tile(const Walk& walk) {
  for (std::size_t lane = 0; lane < walk.extent.lanes; lane += floats) {
    walk_lanes<M, Folded, S, Logarithmic>(walk, lane);
  }
}

template <Motion M, bool Folded, bool Logarithmic>
void walk_to_statistic(const Walk& walk) {
  switch (walk.reading.statistic) {
    case Statistic::store:
      return walk_tile<M, Folded, Statistic::store, Logarithmic>(walk);
    case Statistic::sum:
      return walk_tile<M, Folded, Statistic::sum, Logarithmic>(walk);
    case Statistic::sum_squares:
      return walk_tile<M, Folded, Statistic::sum_squares, Logarithmic>(walk);
    case Statistic::max_square:
      return walk_tile<M, Folded, Statistic::max_square, Logarithmic>(walk);
    case Statistic::min:
      return walk_tile<M, Folded, Statistic::min, Logarithmic>(walk);
    case Statistic::max:
      return walk_tile<M, Folded, Statistic::max, Logarithmic>(walk);
    case Statistic::sum_logs:
      return walk_tile<M, Folded, Statistic::sum_logs, Logarithmic>(walk);
  }
}

template <Motion M>
void walk_in_chart(const Walk& walk) {
  if (walk.reading.logarithmic) return walk_to_statistic<M, false, true>(walk);
  if constexpr (M != Motion::none) {
    if (walk.walls != nullptr) return walk_to_statistic<M, true, false>(walk);
  }
  walk_to_statistic<M, false, false>(walk);
}

inline void walk(const Walk& walk) {
  if (walk.drift == nullptr) return walk_in_chart<Motion::centred>(walk);
  walk_in_chart<Motion::general>(walk);
}

inline void read(Extent extent, Matrix x, const Reading& reading) {
  Walk still{};
  still.extent = extent;
  still.start = x;
  still.reading = reading;
  walk_in_chart<Motion::none>(still);
}

}  // namespace mlp::detail::MLP_TARGET
