// The hot loop: draw a point's normals, move it, and reduce or store its coordinates, without
// leaving the first-level cache.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/patch.hpp"
#include "random/normals.hpp"

namespace mlp::detail::MLP_TARGET {

// Fills a pack with the few points that all its lanes leave from.
template <std::size_t Points = pack / 2>
MLP_INLINE void fill_pack(Extent points, Matrix from, Matrix to) {
  if constexpr (Points > 1) {
    if (points.lanes < Points) return fill_pack<Points / 2>(points, from, to);
  }
  for (std::size_t row = 0; row < points.rows; ++row) {
    const double* __restrict few = from[row];
    double* __restrict all_lanes = to[row];
#pragma GCC unroll 16
    for (std::size_t lane = 0; lane < pack; ++lane) all_lanes[lane] = few[lane % Points];
  }
}

// Long paths that leave from the same points take each chunk of rows in turn, while those points
// are in the cache.
inline void run_patches(const FusedPass& pass, PatchRunner runner) {
  const Extent extent = pass.extent;
  const std::size_t band = Chunk::most_vectors(extent.rows);
  const std::size_t period = padded(pass.period);
  const std::size_t step = band == 1 ? period : extent.lanes;
  Chunk chunk;
  Totals carried[max_periods];
  alignas(64) double filled[chunk_rows * pack];
  for (std::size_t base = 0; base < lesser(step, extent.lanes); base += band * floats) {
    const std::size_t vectors = lesser(band, vectors_for(extent.lanes - base));
    const std::size_t start_lane = base < period ? base : base % period;
    for (std::size_t row = 0; row < extent.rows; row += chunk_rows) {
      const std::size_t rows = lesser(chunk_rows, extent.rows - row);
      Matrix start = pass.start.from_row(row);
      if (pass.period < pack) {
        fill_pack({rows, pass.period}, start, {filled, pack});
        start = {filled, pack};
      }
      Totals* totals = carried;
      for (std::size_t lane = base; lane < extent.lanes; lane += step, ++totals) {
        const bool kept = pass.noise.data != nullptr;
        const Rows<float> noise = kept ? pass.noise.from_row(row).from_lane(lane) : Rows<float>{};
        if (pass.draws != nullptr) {
          chunk.draw(*pass.draws, lane, vectors, 0, row, rows, noise);
        }
        runner(pass, {lane, start, start_lane, vectors, row, rows, kept ? noise : chunk.normals(),
                      kept ? floats : chunk.gap(), totals});
      }
    }
  }
}

inline void fused_pass(const FusedPass& pass) {
  run_patches(pass, pass.drift == nullptr ? runner_for<Motion::centred>(pass)
                                          : runner_for<Motion::general>(pass));
}

inline void read(Extent extent, Matrix x, const Reading& reading) {
  const FusedPass still{extent, x, padded(extent.lanes), reading};
  run_patches(still, runner_for<Motion::none>(still));
}

}  // namespace mlp::detail::MLP_TARGET
