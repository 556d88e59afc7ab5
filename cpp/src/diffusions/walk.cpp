#include "diffusions/walk.hpp"

#include <cmath>

#include "diffusions/stops.hpp"
#include "support/team.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

int equal_steps(const Sampler& sampler, const PathKind& kind, double length) {
  constexpr double rounding = 1e-9;
  if (sampler.exact()) return 1;
  return std::max(1, static_cast<int>(std::ceil((kind.steps * length) - rounding)));
}

}  // namespace

Path trip_from(const Tile& starts, int steps, bool stops) {
  Path path{starts, starts.draws(path_tag(terminal_tag)), {steps}};
  path.kind.steered = true;
  if (stops) path.kind.stops = &no_stops();
  return path;
}

Walk::Walk(Workspace& workspace, const Sampler& sampler, const Path& start)
    : workspace_(workspace),
      sampler_(sampler),
      kernels_(sampler.setting().kernels),
      extent_{sampler.setting().dim, start.from.lanes},
      path_(start) {
  Arena& arena = workspace.arena;
  if (path_.kind.weighted) {
    path_.weight = arena.rows<float>(extent_);
    path_.weight_scale = arena.row(extent_.lanes);
  }
  if (!sampler.fuses(path_.kind)) {
    path_.x = arena.rows(extent_);
    path_.elapsed = arena.row(extent_.lanes);
    if (path_.push != nullptr) bridge_.emplace(arena, *path_.push, extent_);
  }
  if (path_.kind.steered && path_.kind.mirrored) path_.mirrored_noise = arena.rows<float>(extent_);
  sampler.begin(arena, path_);
}

void Walk::to(const Destination& destination, const Reading& reading) {
  const Arena::Scope scope(workspace_.arena);
  if (sampler_.fuses(path_.kind)) {
    sampler_.fused_pass(workspace_, path_, destination, reading);
  } else {
    take_steps(destination);
    sampler_.arrive(path_);
    kernels_.read(extent_, path_.x, reading);
  }
  path_.reached = destination.fraction;
}

void Walk::leg(const Destination& destination) {
  const Arena::Scope scope(workspace_.arena);
  if (destination.shock.data != nullptr) fill(extent_, destination.shock, 0.0);
  take_steps(destination);
}

void Walk::take_steps(const Destination& destination) {
  Arena& arena = workspace_.arena;
  const std::size_t lanes = extent_.lanes;
  if (path_.slot == 0 || destination.mirror_image) {
    path_.slot = 0;
    path_.reached = 0;
    copy(extent_, path_.from.x, path_.x);
    std::fill_n(path_.elapsed, lanes, 0.0);
    if (bridge_) bridge_->start(path_.kind.steered ? destination.end : destination.elapsed);
  }
  const int equal = equal_steps(sampler_, path_.kind, destination.fraction - path_.reached);
  const int count = Stops::count(path_.kind, equal);
  Stops stops(arena, sampler_.setting().clock, path_, destination, equal);
  const Tile at{lanes, stops.remaining, path_.x};
  double* opposite_root = arena.row(lanes);
  const Rows<float> noise = arena.rows<float>(extent_);
  for (int index = 0; index < count; ++index) {
    const Arena::Scope step_scope(arena);
    workspace_.team->check();
    stops.head_for(index);
    const bool first = path_.slot == 0;
    const bool reversed = first && destination.mirror_image;
    if (reversed) std::transform(stops.root, stops.root + lanes, opposite_root, std::negate<>());
    draw(stops.dt, noise);
    const bool mirrored = first && path_.mirrored_noise.data != nullptr;
    if (mirrored) copy(extent_, noise, path_.mirrored_noise);
    const Step step{at,    stops.dt,          reversed ? opposite_root : stops.root,  noise,
                    first, destination.drift, mirrored ? Matrix{} : destination.shock};
    if (step.shock.data != nullptr && sampler_.exact())
      kernels_.add(extent_, step.shock, noise, step.root);
    sampler_.step(workspace_, path_, step);
    if (!workspace_.trial && !kernels_.all_finite(extent_, path_.x)) {
      throw Overflow(text("a path of the SDE overflowed, in step ", index + 1, " of ", count,
                          ": raise steps, or tame the growth of mu and sigma"));
    }
  }
  std::copy_n(destination.elapsed, lanes, path_.elapsed);
}

// A merged step adds the two fine steps' normals. The exception is a mirrored path's first step,
// whose normal carries the gradient and so must be the same on both grids.
void Walk::draw(const double* dt, Rows<float> noise) {
  const PathKind& kind = path_.kind;
  const bool blended = kind.merge == 2 && !(kind.mirrored && path_.slot == 0);
  kernels_.normals(path_.draws, path_.slot, extent_, noise);
  if (bridge_) bridge_->steer(noise, dt, kind.merge);
  if (blended || (kind.merge == 2 && bridge_)) {
    const Rows<float> second = workspace_.arena.rows<float>(extent_);
    kernels_.normals(path_.draws, path_.slot + slots_for(extent_.rows), extent_, second);
    if (bridge_) bridge_->steer(second, dt, 2);
    if (blended) kernels_.blend(extent_, noise, std::sqrt(0.5F), second, std::sqrt(0.5F));
  }
  workspace_.cost.normals += (blended ? 2 : 1) * extent_.rows * extent_.lanes;
  path_.slot += static_cast<std::uint32_t>(kind.merge) * slots_for(extent_.rows);
}

double Walk::normals(const Sampler& sampler, const PathKind& kind, double length) {
  const auto dim = static_cast<double>(sampler.setting().dim);
  if (sampler.fuses(kind)) return dim;  // a mirror image uses them again
  const double draws = Stops::count(kind, equal_steps(sampler, kind, length)) * 1.0 * kind.merge;
  return dim * (kind.mirrored ? 2 * (draws - kind.merge + 1) : draws);
}

}  // namespace mlp::detail
