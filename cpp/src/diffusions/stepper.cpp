#include "diffusions/stepper.hpp"

#include <cmath>

#include "support/team.hpp"
#include "support/text.hpp"

namespace mlp::detail {

Stepper::Stepper(const Setting& setting, int steps) : Sampler(setting), steps_(steps) {
  require(steps >= 0 && steps <= max_steps, "steps is ", steps, ": give 1 to ", max_steps);
}

int Stepper::steps_in(const PathKind& kind, double length) const {
  return exact() ? 1 : std::max(1, static_cast<int>(std::ceil((kind.steps * length) - 1e-9)));
}

double Stepper::normals(const PathKind& kind, double length) const {
  const double draws = steps_in(kind, length) * kind.merge;
  return static_cast<double>(setting().dim) *
         (kind.mirrored ? 2 * (draws - kind.merge + 1) : draws);
}

void Stepper::begin(Workspace& workspace, Path& path) const {
  const Extent extent{setting().dim, path.from.lanes};
  path.x = workspace.arena.rows(extent);
  path.elapsed = workspace.arena.row(extent.lanes);
  if (path.kind.weighted) {
    path.weight = workspace.arena.rows<float>(extent);
    path.weight_scale = workspace.arena.row(extent.lanes);
  }
}

// A merged step adds the two fine steps' normals. The exception is a mirrored path's first step,
// whose normal carries the gradient and so must be the same on both grids.
void Stepper::draw(Workspace& workspace, Path& path, Rows<float> noise) const {
  const Extent extent{setting().dim, path.from.lanes};
  const Kernels& kernels = setting().kernels;
  kernels.normals(path.draws, path.slot, extent, noise);
  workspace.cost.normals += extent.rows * extent.lanes;
  if (path.kind.merge == 2 && !(path.kind.mirrored && path.slot == 0)) {
    const Rows<float> second = workspace.arena.rows<float>(extent);
    kernels.normals(path.draws, path.slot + slots_for(extent.rows), extent, second);
    kernels.blend(extent, noise, std::sqrt(0.5F), second, std::sqrt(0.5F));
    workspace.cost.normals += extent.rows * extent.lanes;
  }
  path.slot += static_cast<std::uint32_t>(path.kind.merge) * slots_for(extent.rows);
}

void Stepper::advance(Workspace& workspace, Path& path, const Leg& leg,
                      const Reading& reading) const {
  const Arena::Scope scope(workspace.arena);
  const Kernels& kernels = setting().kernels;
  const Extent extent{setting().dim, path.from.lanes};
  const std::size_t lanes = extent.lanes;
  if (path.slot == 0 || leg.mirror_image) {
    path.slot = 0;
    path.reached = 0;
    copy(extent, path.from.x, path.x);
    std::fill_n(path.elapsed, lanes, 0.0);
  }
  const int steps = steps_in(path.kind, leg.fraction - path.reached);
  const Tile at{lanes, workspace.arena.row(lanes), path.x, {}, 0};
  double* dt = workspace.arena.row(lanes);
  double* root = workspace.arena.row(lanes);
  double* opposite_root = workspace.arena.row(lanes);
  const Rows<float> noise = workspace.arena.rows<float>(extent);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    dt[lane] = (leg.elapsed[lane] - path.elapsed[lane]) / steps;
    root[lane] = std::sqrt(dt[lane]);
    opposite_root[lane] = -root[lane];
  }
  for (int index = 0; index < steps; ++index) {
    const Arena::Scope step_scope(workspace.arena);
    workspace.team->check();
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      at.remaining[lane] = path.from.remaining[lane] - path.elapsed[lane] - (index * dt[lane]);
    }
    const bool first = path.slot == 0;
    draw(workspace, path, noise);
    step(workspace, path, {at, dt, first && leg.mirror_image ? opposite_root : root, noise, first});
    if (!kernels.all_finite(extent, path.x)) {
      throw Overflow(text("a path of the SDE overflowed, in step ", index + 1, " of ", steps,
                          ": raise steps, or tame the growth of mu and sigma"));
    }
  }
  std::copy_n(leg.elapsed, lanes, path.elapsed);
  path.reached = leg.fraction;
  end_leg(path);
  kernels.read(extent, path.x, reading);
}

}  // namespace mlp::detail
