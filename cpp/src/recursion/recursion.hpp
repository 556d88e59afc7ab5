// The one recursion, on tiles of points (arXiv 1607.03295, the scheme of section 2):
//
//   U_n(t, x) = mean of g(X_T) I  +  sum over l < n of mean of sum over s of q(s) D_l(s, X_s) I,
//   D_l = f(U_l) - f(U_(l-1)),    D_0 = f(U_0),
//
// where I is (1, the gradient's weight), and a Baseline gives U_0 and takes its share out of f.
// recursion.cpp is the formula; averaging.cpp lays the samples of a mean out over tiles and
// threads; rare.cpp and tilted.cpp make some of them meet a rare jump or payoff; pathwise.cpp
// differentiates them; dual.cpp bounds what better exercise could add.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "diffusions/walk.hpp"
#include "recursion/plan.hpp"
#include "support/team.hpp"

namespace mlp::detail {

// Points repeated side by side, so that one tile holds consecutive samples of each, a slab each.
struct Samples {
  Tile tile;
  std::size_t points;
  std::size_t slabs;
  std::size_t period;  // see Path
  std::uint64_t first = 0;
  const std::uint32_t* offset = nullptr;  // of each lane's sample from the first
  Matrix control{};                       // g at the points, if the term needs it
  std::uint32_t strata = 1;               // see Timing
  const Push* push = nullptr;  // if given, a level is taken late, when paths have got furthest
  const Omen* omen = nullptr;
  const Tilt* tilt = nullptr;
  Gauge* gauge = nullptr;
  std::optional<Quasi> quasi{};

  // The samples [from, from + count), where count <= slabs.
  [[nodiscard]] Samples take(std::uint64_t from, std::size_t count) const {
    Samples some = *this;
    some.tile.lanes = count * points;
    some.slabs = count;
    some.first = from;
    if (quasi) some.quasi->start_at(from);
    return some;
  }
  [[nodiscard]] Draws draws(std::uint32_t tag) const { return tile.draws(tag, first, offset); }
  [[nodiscard]] Draws path_draws(int level) const {
    if (level == gap_level) return draws(path_tag(gap_tag));
    return draws(
        path_tag(level == terminal_level ? terminal_tag : static_cast<std::uint32_t>(level)));
  }
};

// Whether the samples of a point may all read one copy of its x.
enum class Starts : std::uint8_t { shared, separate };

class Recursion {
 public:
  Recursion(Workspace& workspace, const Model& model, Scheme scheme, bool gradient)
      : model_(model),
        kernels_(model.setting.kernels),
        plan_(workspace, model, std::move(scheme), gradient),
        baseline_(*plan_.scheme().baseline) {}

  [[nodiscard]] const Plan& plan() const { return plan_; }

  // In the arena.
  Samples lay_out(Workspace& workspace, TermIndex term, const Tile& points, std::size_t slabs,
                  Starts starts) const;

  // Makes the samples of each point the points of a net, `count` for each turn. In the arena.
  void scramble(Arena& arena, TermIndex term, const Tile& points, std::uint64_t count,
                Samples& samples) const;

  void sample(Workspace& workspace, TermIndex term, const Samples& samples, Matrix out) const;

 private:
  // The sites at which a batch of samples evaluates D_l, with their factors in the sum.
  struct WeightedSites {
    Tile tile;
    double* factor;
    double* weight_scale;
    Rows<float> weight{};
    Matrix frozen{};

    [[nodiscard]] WeightedSites from_lane(std::size_t lane) const {
      return {tile.slice(lane, tile.lanes - lane), factor + lane, weight_scale + lane,
              weight.from_lane(lane), frozen.from_lane(lane)};
    }
  };

  void estimate(Workspace& workspace, int n, bool gradient, const Tile& tile, Matrix out) const;
  void sample_paths(Workspace& workspace, TermIndex term, const Samples& samples, Matrix out) const;
  void sample_rare(Workspace& workspace, TermIndex term, const Samples& samples, Matrix out) const;
  void sample_tilted(Workspace& workspace, TermIndex term, const Samples& samples,
                     Matrix out) const;
  void sample_pathwise(Workspace& workspace, TermIndex term, const Samples& samples,
                       Matrix out) const;
  double* terminal_weights(Arena& arena, const Samples& samples) const;
  void sample_terminal(Workspace& workspace, TermIndex term, const Samples& samples,
                       Matrix out) const;
  void sample_level(Workspace& workspace, TermIndex term, const Samples& samples, Matrix out) const;
  void sample_gap(Workspace& workspace, TermIndex term, const Samples& samples, Matrix out) const;
  void sample_constant(Workspace& workspace, const Tile& tile, Matrix out) const;
  [[nodiscard]] Path path_of(TermIndex term, const Samples& samples) const;
  Destination draw_site(Arena& arena, TermIndex term, const Samples& samples, std::size_t index,
                        const WeightedSites& sites) const;
  void difference(Workspace& workspace, TermIndex term, const Sites& at, Matrix out) const;
  void living_difference(Workspace& workspace, TermIndex term, const Sites& at, const double* alive,
                         Matrix out) const;
  void solution(Workspace& workspace, TermIndex term, bool above, std::uint32_t branch,
                const Sites& sites, Matrix out) const;
  void remainder(Workspace& workspace, const Sites& sites, Matrix solution, Matrix out) const;
  void chain_remainder(Workspace& workspace, const Sites& sites, Matrix solution, Matrix out) const;

  Sites side_by_side(Arena& arena, const Sites& sites, std::size_t copies) const;
  void mean(Workspace& workspace, TermIndex term, const Tile& tile, Matrix out) const;
  void sum(Workspace& workspace, TermIndex term, double work, const Samples& samples,
           std::uint64_t first, std::uint64_t count, Matrix out) const;

  // task(0) ... task(count - 1), offered to other threads if the work is worth it.
  template <class Task>
  static void share(Workspace& workspace, double work, std::size_t count, const Task& task) {
    constexpr double grain = 1 << 20;
    if (work > grain && !workspace.trial) return workspace.team->fork(workspace, count, task);
    for (std::size_t index = 0; index < count; ++index) task(workspace, index);
  }

  const Model& model_;
  const Kernels& kernels_;
  Plan plan_;
  const Baseline& baseline_;
};

}  // namespace mlp::detail
