#include "diffusions/stepper.hpp"

#include <cmath>

#include "diffusions/grid.hpp"
#include "support/team.hpp"
#include "support/text.hpp"

namespace mlp::detail {

Stepper::Stepper(const Setting& setting, int steps) : Sampler(setting), steps_(steps) {
  require(steps >= 0 && steps <= max_steps, "steps is ", steps, ": give 1 to ", max_steps);
}

int Stepper::equal_steps(const PathKind& kind, double length) const {
  return exact() ? 1 : std::max(1, static_cast<int>(std::ceil((kind.steps * length) - 1e-9)));
}

double Stepper::normals(const PathKind& kind, double length) const {
  const double draws =
      static_cast<double>(Grid::steps(kind, equal_steps(kind, length))) * kind.merge;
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
void Stepper::draw(Workspace& workspace, Path& path, const double* dt,
                   std::optional<Bridge>& bridge, Rows<float> noise) const {
  const Extent extent{setting().dim, path.from.lanes};
  const Kernels& kernels = setting().kernels;
  kernels.normals(path.draws, path.slot, extent, noise);
  if (bridge) bridge->steer(noise, dt, path.kind.merge);
  workspace.cost.normals += extent.rows * extent.lanes;
  if (path.kind.merge == 2 && !(path.kind.mirrored && path.slot == 0)) {
    const Rows<float> second = workspace.arena.rows<float>(extent);
    kernels.normals(path.draws, path.slot + slots_for(extent.rows), extent, second);
    if (bridge) bridge->steer(second, dt, 2);
    kernels.blend(extent, noise, std::sqrt(0.5F), second, std::sqrt(0.5F));
    workspace.cost.normals += extent.rows * extent.lanes;
  } else if (path.kind.merge == 2 && bridge) {
    const Rows<float> unused = workspace.arena.rows<float>(extent);
    kernels.normals(path.draws, slots_for(extent.rows), extent, unused);
    bridge->steer(unused, dt, 2);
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
  const int equal = equal_steps(path.kind, leg.fraction - path.reached);
  const int steps = Grid::steps(path.kind, equal);
  Grid grid(workspace.arena, setting().clock, path, leg, equal);
  const Tile at{lanes, grid.remaining, path.x, {}, 0};
  double* opposite_root = workspace.arena.row(lanes);
  const Rows<float> noise = workspace.arena.rows<float>(extent);
  std::optional<Bridge> bridge;
  if (path.push != nullptr) bridge.emplace(workspace.arena, *path.push, extent, leg.elapsed);
  for (int index = 0; index < steps; ++index) {
    const Arena::Scope step_scope(workspace.arena);
    workspace.team->check();
    grid.move_to(index);
    const bool first = path.slot == 0;
    const bool reversed = first && leg.mirror_image;
    if (reversed) std::transform(grid.root, grid.root + lanes, opposite_root, std::negate<>());
    draw(workspace, path, grid.dt, bridge, noise);
    step(workspace, path, {at, grid.dt, reversed ? opposite_root : grid.root, noise, first});
    if (!workspace.trial && !kernels.all_finite(extent, path.x)) {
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
