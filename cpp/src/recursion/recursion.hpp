// The one recursion, on tiles of points (arXiv 1607.03295, the scheme of section 2):
//
//   U_n(t, x) = mean of g(X_T) I  +  sum over l < n of mean of sum over s of q(s) D_l(s, X_s) I,
//   D_l = f(U_l) - f(U_(l-1)),    D_0 = f(U_0),
//
// where I is (1, the gradient's weight). recursion.cpp is the formula; averaging.cpp lays the
// samples of a mean out over tiles and threads.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "recursion/discount.hpp"
#include "recursion/plan.hpp"
#include "support/team.hpp"

namespace mlp::detail {

// Points repeated side by side, so that one tile holds `slabs` consecutive samples of each.
struct Spread {
  Tile tile;
  std::size_t points;
  std::size_t slabs;
  std::size_t period;  // see Path
  const std::uint32_t* sample_offset;
  Matrix control;              // g at the points, if the part needs it
  std::uint32_t strata = 1;    // see Timing
  const Push* push = nullptr;  // if given, a level is taken late, when paths have got furthest
};

class Recursion {
 public:
  Recursion(Workspace& workspace, const Model& model, Scheme scheme, bool gradient)
      : model_(model),
        kernels_(model.setting.kernels),
        plan_(workspace, model, std::move(scheme), gradient) {
    const Emphasis& emphasis = plan_.scheme().emphasis;
    if (!emphasis.weights.empty()) piecewise_.emplace(emphasis, plan_.scheme().shift);
  }

  [[nodiscard]] const Plan& plan() const { return plan_; }

  // In the arena. Only with `whole_x` is every lane sure to have its own copy of x.
  Spread spread(Workspace& workspace, Part part, const Tile& points, std::size_t slabs,
                bool whole_x) const;

  // The samples [first, first + count) of one term, a slab each, where count <= spread.slabs.
  void sample(Workspace& workspace, Part part, const Spread& spread, std::uint64_t first,
              std::size_t count, Matrix out) const;

 private:
  struct Samples {
    Tile tile;
    std::size_t period;
    std::uint64_t first;
    const std::uint32_t* offset;
    std::uint32_t strata;
    const Push* push;
  };

  // The places where one batch of samples evaluates D_l, with their factors in the sum.
  struct Stops {
    Tile sites;
    double* factor;
    Rows<float> weight;
    double* weight_scale;

    [[nodiscard]] Stops from_lane(std::size_t lane) const {
      return {sites.slice(lane, sites.lanes - lane), factor + lane, weight.from_lane(lane),
              weight_scale + lane};
    }
  };

  // Sites with their partner points.
  struct Places {
    Tile tile;
    Matrix partner_x;
  };

  void estimate(Workspace& workspace, int n, bool gradient, const Tile& tile, Matrix out) const;
  void sample_terminal(Workspace& workspace, Part part, const Samples& samples, Matrix control,
                       Matrix out) const;
  void sample_level(Workspace& workspace, Part part, const Samples& samples, Matrix out) const;
  void sample_constant(Workspace& workspace, const Tile& tile, Matrix out) const;
  void reach(Workspace& workspace, Part part, const Samples& samples, Path& path, std::size_t stop,
             const Stops& stops) const;
  void difference(Workspace& workspace, int level, const Tile& sites, Matrix out) const;
  void solution(Workspace& workspace, int level, std::uint32_t copy, const Places& places,
                Matrix out) const;
  void drive(Workspace& workspace, const Places& places, Matrix solution, Matrix out) const;

  Places side_by_side(Arena& arena, const Places& places, std::size_t copies) const;
  void mean(Workspace& workspace, Part part, const Tile& tile, Matrix out) const;
  void sum(Workspace& workspace, Part part, double work, const Spread& spread, std::uint64_t first,
           std::uint64_t count, Matrix out) const;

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
  std::optional<PiecewiseDiscount> piecewise_;
};

}  // namespace mlp::detail
