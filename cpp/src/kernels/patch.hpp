// Moves the points of one patch of a tile, and reduces or stores their coordinates.
#pragma once

#include "kernels/kernels.hpp"
#include "simd/math.hpp"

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
  const F64 y = x - wall.anchor;
  const F64 turns = fma(y, all(wall.frequency), all(rounder)) - rounder;
  return fma(abs(fma(turns, all(-wall.period), y)), all(wall.direction), all(wall.anchor));
}

// A statistic so far, for one vector of float lanes, which is two of double lanes. Even and odd
// rows are kept apart, or the additions would wait for each other.
struct Totals {
  F64 even[2];
  F64 odd[2];
};

// Some rows of some neighbouring vectors. Only a lone vector has its rows cut into several patches.
struct Patch {
  std::size_t lane;
  Matrix start;  // from the first row on
  std::size_t start_lane;
  std::size_t vectors;
  std::size_t first_row;
  std::size_t rows;
  Rows<float> noise;
  std::size_t noise_gap;  // from one vector to the next
  Totals* carried;        // from the patch above, and to the one below
};

template <Motion M, bool Folded, Statistic S, bool Logarithmic>
void run_patch(const FusedPass& given, const Patch& given_patch) {
  // Copies, which the compiler can see that no store changes.
  const FusedPass pass = given;
  Patch patch = given_patch;
  const std::size_t end = patch.first_row + patch.rows;
  for (; patch.vectors > 0; --patch.vectors) {
    const double* start = patch.start.data + patch.start_lane;
    const float* noises = patch.noise.data;
    const Matrix out = {pass.reading.out.data + patch.lane, pass.reading.out.stride};
    F64 root[2]{};
    F64 elapsed[2]{};
    for (std::size_t half = 0; half < 2; ++half) {
      const std::size_t at = patch.lane + (half * doubles);
      if constexpr (M != Motion::none) root[half] = load<F64>(pass.root + at);
      if constexpr (M == Motion::centred) root[half] *= pass.scale[0];
      if constexpr (M == Motion::general) elapsed[half] = load<F64>(pass.elapsed + at);
    }
    const auto visit = [&](std::size_t row, F64* total) __attribute__((always_inline)) {
      F64 x[2];
      for (std::size_t half = 0; half < 2; ++half) {
        const std::size_t at = half * doubles;
        x[half] = load<F64>(start + at);
        if constexpr (M != Motion::none) {
          const F64 noise = widen(noises + at);
          x[half] = M == Motion::centred ? fma(root[half], noise, x[half])
                                         : fma(root[half] * pass.scale[row], noise,
                                               fma(all(pass.drift[row]), elapsed[half], x[half]));
        }
      }
      // As a base and an index, these would cost each load an operation more.
      start = opaque(start + patch.start.stride);
      if constexpr (M != Motion::none) noises = opaque(noises + patch.noise.stride);
      if (Folded && pass.walls[row].walled) {
        for (F64& each : x) each = reflect(each, pass.walls[row]);
      }
      for (std::size_t half = 0; half < 2; ++half) {
        if constexpr (S == Statistic::store) {
          store(out[row] + (half * doubles), Logarithmic ? exp(x[half]) : x[half]);
        } else {
          constexpr bool weighted = S == Statistic::sum || S == Statistic::sum_logs;
          total[half] = absorb<S, Logarithmic>(total[half], x[half],
                                               weighted ? pass.reading.weights + row : nullptr);
        }
      }
    };

    Totals totals{{neutral<S>(), neutral<S>()}, {neutral<S>(), neutral<S>()}};
    if (S != Statistic::store && patch.first_row > 0) totals = *patch.carried;
    std::size_t row = patch.first_row;
    for (std::size_t pairs = patch.rows / 2; pairs > 0; --pairs, row += 2) {
      visit(row, totals.even);
      visit(row + 1, totals.odd);
    }
    if (row < end) visit(row, totals.even);
    if constexpr (S != Statistic::store) {
      if (end < pass.extent.rows) {
        *patch.carried = totals;
        return;
      }
      for (std::size_t half = 0; half < 2; ++half) {
        store(out.data + (half * doubles),
              finish<S, Logarithmic>(merge<S>(totals.even[half], totals.odd[half])));
      }
    }

    patch.lane += floats;
    patch.start_lane =
        patch.start_lane + floats < padded(pass.period) ? patch.start_lane + floats : 0;
    if constexpr (M != Motion::none) patch.noise.data += patch.noise_gap;
  }
}

using PatchRunner = void (*)(const FusedPass&, const Patch&);

template <Motion M, bool Folded, bool Logarithmic, Statistic S = Statistic::store>
PatchRunner runner_for(Statistic statistic) {
  if constexpr (S != last_statistic) {
    constexpr auto next = static_cast<Statistic>(static_cast<int>(S) + 1);
    if (statistic != S) return runner_for<M, Folded, Logarithmic, next>(statistic);
  }
  return run_patch<M, Folded, S, Logarithmic>;
}

template <Motion M>
PatchRunner runner_for(const FusedPass& pass) {
  const Statistic statistic = pass.reading.statistic;
  if (pass.reading.logarithmic) return runner_for<M, false, true>(statistic);
  if constexpr (M != Motion::none) {
    if (pass.walls != nullptr) return runner_for<M, true, false>(statistic);
  }
  return runner_for<M, false, false>(statistic);
}

}  // namespace mlp::detail::MLP_TARGET
