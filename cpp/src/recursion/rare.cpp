// Samples that meet a rare jump on purpose: see diffusions/omen.hpp.
#include "recursion/recursion.hpp"

namespace mlp::detail {

// A first term's mean may be far above its spread, and a random weight would turn it into noise. So
// its path is followed both ways. A deeper level's mean is small, and it would cost twice at each
// depth, so it tosses a coin.
void Recursion::sample_rare(Workspace& workspace, TermIndex term, const Samples& samples,
                            Matrix out) const {
  constexpr double least_share =
      0.2;  // of the paths that jump; the others then add a quarter to the noise
  const Extent extent{model_.rows(term.gradient), samples.tile.lanes};
  const Omen omen =
      plan_.scheme().rare->foretell(workspace.arena, samples.tile, samples.path_draws(term.level));
  Samples foretold = samples;
  foretold.omen = &omen;

  if (!plan_.branches(term)) {
    for (std::size_t lane = 0; lane < extent.lanes; ++lane) {
      const double share = std::max(least_share, 1 - omen.quiet[lane]);
      const bool jumps = omen.coin[lane] < share;
      if (!jumps) omen.wait[lane] = unbounded;
      omen.weight[lane] = jumps ? omen.weight[lane] / share : omen.quiet[lane] / (1 - share);
    }
    sample_paths(workspace, term, foretold, out);
    return kernels_.scale(extent, out, omen.weight);
  }

  const Matrix change = workspace.arena.rows(extent);
  sample_paths(workspace, term, foretold, change);
  std::fill_n(omen.wait, extent.lanes, unbounded);
  sample_paths(workspace, term, foretold, out);
  kernels_.subtract(extent, change, out);
  kernels_.add(extent, out, change, omen.weight);
}

}  // namespace mlp::detail
