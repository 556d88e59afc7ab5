// Gradients as the derivatives of the samples themselves, with their random numbers held still.
// They are in the sampler's chart, and stand in z's rows.
#include <cmath>

#include "recursion/recursion.hpp"

namespace mlp::detail {

void Recursion::sample_pathwise(Workspace& workspace, TermIndex term, const Samples& samples,
                                Matrix out) const {
  Arena& arena = workspace.arena;
  const Tile& from = samples.tile;
  const Tile ends{from.lanes, nullptr, arena.rows({model_.setting.dim, from.lanes})};
  Walk(workspace, *model_.sampler, path_of(term, samples))
      .to({from.remaining}, {Statistic::store, ends.x});
  model_.g.with_slopes(workspace, ends, terminal_weights(arena, samples), out);
  model_.sampler->pull_back(arena, from, from.remaining, out.from_row(model_.setting.components));
}

// The chain rule, with the slopes of the remainder in u taken by differences.
void Recursion::chain_remainder(Workspace& workspace, const Sites& sites, Matrix solution,
                                Matrix out) const {
  constexpr double relative_step = 1e-6;
  constexpr double least_step = 1e-150;
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Extent values{model_.setting.components, sites.tile.lanes};
  const Extent gradient{model_.setting.dim, values.lanes};
  const Matrix moved = repeated(arena, values, 1, solution);
  const Matrix slopes = arena.rows(values);
  double* per_step = arena.row(values.lanes);
  for (std::size_t j = 0; j < values.rows; ++j) {
    for (std::size_t lane = 0; lane < values.lanes; ++lane) {
      const double u = solution[j][lane];
      const double size = std::abs(u) + (std::abs(out[j][lane]) * sites.tile.remaining[lane]);
      moved[j][lane] = u + std::max(relative_step * size, least_step);
      per_step[lane] = 1 / (moved[j][lane] - u);
    }
    remainder(workspace, sites, moved, slopes);
    std::copy_n(solution[j], values.lanes, moved[j]);
    kernels_.subtract(values, slopes, out);
    kernels_.scale(values, slopes, per_step);
    for (std::size_t i = 0; i < values.rows; ++i) {
      kernels_.accumulate(j, gradient, out.from_row(values.rows + (i * gradient.rows)),
                          solution.from_row(values.rows + (j * gradient.rows)), slopes[i]);
    }
  }
}

}  // namespace mlp::detail
