// Samples that are also followed under a change of drift: see diffusions/tilt.hpp.
#include "recursion/recursion.hpp"

namespace mlp::detail {

void Recursion::sample_tilted(Workspace& workspace, TermIndex term, const Samples& samples,
                              Matrix out) const {
  Arena& arena = workspace.arena;
  const Extent extent{model_.rows(term.gradient), samples.tile.lanes};
  Tilt tilt(arena, plan_.scheme().drifts, {model_.setting.noises, extent.lanes});
  Samples tilted = samples;
  tilted.tilt = &tilt;
  const Matrix values = arena.rows(extent);
  for (std::size_t way = 0; way < tilt.ways(); ++way) {
    const Arena::Scope scope(arena);
    tilt.take(way);
    sample(workspace, term, tilted, values);
    kernels_.accumulate(way, extent, out, values, tilt.weights(arena, kernels_, extent.lanes));
  }
}

}  // namespace mlp::detail
