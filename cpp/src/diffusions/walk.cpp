#include "diffusions/walk.hpp"

#include <cmath>

#include "diffusions/jumps.hpp"
#include "diffusions/leaps.hpp"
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

PathKind with_breaks(const Sampler& sampler, PathKind kind) {
  // A calendar's legs end at the breaks already.
  if (sampler.exact() && !sampler.breaks().empty() && !sampler.fuses(kind))
    kind.stops = sampler.setting().dated ? &no_stops() : &sampler.breaks();
  return kind;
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
      noises_{sampler.setting().noises, start.from.lanes},
      path_(start),
      latents_(aside(start.draws, Aside::latents)),
      noise_(workspace.arena, kernels_, noises_, start.draws, start.shaping) {
  Arena& arena = workspace.arena;
  const JumpLaw* jumps = sampler.setting().jumps;
  path_.kind = with_breaks(sampler, path_.kind);
  path_.noise = &noise_;
  if (path_.kind.weighted) {
    path_.weight = arena.rows<float>(noises_);
    path_.weight_scale = arena.row(extent_.lanes);
  }
  const bool fused = sampler.fuses(path_.kind);
  if (!fused || jumps != nullptr) {
    path_.x = arena.rows({sampler.setting().state_rows(), extent_.lanes});
    path_.elapsed = arena.row(extent_.lanes);
  }
  if (sampler.setting().dated) path_.alive = arena.row(extent_.lanes);
  if (jumps != nullptr && jumps->interrupts()) interruptions_.emplace(workspace, sampler, path_);
  if (path_.kind.steered && path_.kind.mirrored && path_.kind.calendar == nullptr)
    path_.mirrored_noise = arena.rows<float>(noises_);
  sampler.begin(arena, path_);
}

void Walk::to(const Destination& destination, const Reading& reading) {
  const Arena::Scope scope(workspace_.arena);
  if (sampler_.fuses(path_.kind)) {
    if (path_.x.data != nullptr && !destination.mirror_image) {
      if (path_.slot == 0) restart();
      finish_leg(destination);
    }
    sampler_.fused_pass(workspace_, path_, destination, reading);
  } else {
    take_steps(destination);
    sampler_.arrive(workspace_.arena, path_);
    if (path_.pushes(Push::prices)) sampler_.push_prices(path_, destination.elapsed);
    kernels_.read(extent_, path_.x, reading);
  }
  path_.reached = destination.fraction;
}

void Walk::leg(const Destination& destination) {
  const Arena::Scope scope(workspace_.arena);
  if (destination.shock.data != nullptr) fill(extent_, destination.shock, 0.0);
  take_steps(destination);
  if (path_.pushes(Push::prices)) sampler_.push_prices(path_, destination.elapsed);
}

void Walk::skip_leg() {
  const int steps = Stops::count(path_.kind, equal_steps(sampler_, path_.kind, 1));
  for (int step = 0; step < steps; ++step) {
    noise_.skip(path_.slot);
    count_step(path_.kind.merge, path_.kind.merge == 2);
  }
  ++legs_;
}

void Walk::count_step(int merge, bool blended) {
  workspace_.cost.normals += (blended ? 2 : 1) * noises_.rows * noises_.lanes;
  path_.slot += static_cast<std::uint32_t>(merge) * slots_for(noises_.rows);
}

void Walk::restart() {
  path_.slot = 0;
  path_.reached = 0;
  legs_ = 0;
  continue_rows({sampler_.setting().state_rows(), extent_.lanes}, path_.period, path_.from.x,
                path_.x);
  if (path_.alive != nullptr) std::fill_n(path_.alive, extent_.lanes, 1.0);
  std::fill_n(path_.elapsed, extent_.lanes, 0.0);
  if (interruptions_) interruptions_->restart();
}

void Walk::finish_leg(const Destination& destination) {
  if (sampler_.setting().jumps != nullptr && !interruptions_)
    add_leaps(workspace_, sampler_, path_, destination, legs_++);
  std::copy_n(destination.elapsed, extent_.lanes, path_.elapsed);
}

void Walk::take_steps(const Destination& destination) {
  Arena& arena = workspace_.arena;
  const std::size_t lanes = extent_.lanes;
  const bool starts = path_.slot == 0 || destination.mirror_image;
  const bool leads = starts && path_.kind.weighted && sampler_.lead() > 0;
  if (starts) restart();
  if (starts) noise_.start(path_.kind.steered ? destination.end : destination.elapsed);
  if (leads) take_lead(destination);
  const int equal = equal_steps(sampler_, path_.kind, destination.fraction - path_.reached);
  const int count = Stops::count(path_.kind, equal);
  Stops stops(arena, sampler_.setting().clock, path_, destination, equal);
  for (int index = 0; index < count; ++index) {
    stops.head_for(index);
    take_step(destination,
              {{lanes, stops.remaining, path_.x}, stops.dt, stops.root, {}, path_.slot == 0},
              path_.kind.merge);
    if (!workspace_.trial && !kernels_.all_finite(extent_, path_.x)) {
      throw Overflow(text("a path of the SDE overflowed, in step ", index + 1, " of ", count,
                          sampler_.own_steps(1) > 0
                              ? ": check the units of its parameters"
                              : ": raise steps, or tame the growth of mu and sigma"));
    }
  }
  if (leads) std::fill_n(path_.elapsed, lanes, 0.0);
  finish_leg(destination);
}

void Walk::take_lead(const Destination& destination) {
  Arena& arena = workspace_.arena;
  const std::size_t lanes = extent_.lanes;
  double* until = arena.row(lanes);
  // A steered path's legs are short already, and its drift adds to that step's bias.
  constexpr double steered_lead = 1.0 / 128;
  const bool steered = path_.kind.steered;
  const double share = steered ? std::min(sampler_.lead(), steered_lead) : sampler_.lead();
  const double* whole = steered ? destination.end : destination.elapsed;
  for (std::size_t lane = 0; lane < lanes; ++lane)
    until[lane] = std::min(share * whole[lane], destination.elapsed[lane]);
  sampler_.shorten_lead(path_, until);
  Path uncut = path_;
  uncut.kind.split = 1;
  Stops stops(arena, sampler_.setting().clock, uncut, {until}, 1);
  stops.head_for(0);
  take_step(destination,
            {{lanes, stops.remaining, path_.x}, stops.dt, stops.root, {}, /*first=*/true}, 1);
  std::copy_n(stops.dt, lanes, path_.elapsed);
}

void Walk::take_step(const Destination& destination, Step step, int merge) {
  Arena& arena = workspace_.arena;
  const Arena::Scope scope(arena);
  workspace_.team->check();
  const bool blended = merge == 2 && !(path_.kind.mirrored && step.first);
  step.latents = &latents_;
  step.number = path_.slot / slots_for(noises_.rows);
  const bool stopped = path_.kind.stops != nullptr && !path_.kind.stops->empty();
  const bool idle =
      stopped && !step.first &&
      std::all_of(step.dt, step.dt + extent_.lanes, [](double dt) { return dt == 0; });
  idle ? noise_.skip(path_.slot) : draw(step, merge);
  count_step(merge, blended);
  if (idle) return;

  if (step.first && destination.mirror_image) {
    double* opposite = arena.row(extent_.lanes);
    std::transform(step.root, step.root + extent_.lanes, opposite, std::negate<>());
    step.root = opposite;
  }
  const bool mirrored = step.first && path_.mirrored_noise.data != nullptr;
  if (mirrored) copy(noises_, step.noise, path_.mirrored_noise);
  step.drift = destination.drift;
  if (!mirrored) step.shock = destination.shock;
  if (step.shock.data != nullptr && sampler_.exact())
    kernels_.add(noises_, step.shock, step.noise, step.root);
  interruptions_ ? interruptions_->step(step) : sampler_.step(workspace_, path_, step);
}

// A merged step adds the two fine steps' normals. The exception is a mirrored path's first step,
// whose normal carries the gradient and so must be the same on both grids.
void Walk::draw(Step& step, int merge) {
  Arena& arena = workspace_.arena;
  const bool blended = merge == 2 && !(path_.kind.mirrored && step.first);
  step.noise = arena.rows<float>(noises_);
  noise_.draw(path_.slot, step.noise, step.dt, merge);
  if (blended || (merge == 2 && path_.shaping.push != nullptr)) {
    const Rows<float> second = arena.rows<float>(noises_);
    noise_.draw(path_.slot + slots_for(noises_.rows), second, step.dt, 2);
    if (blended) kernels_.blend(noises_, step.noise, root_half, second, root_half);
    if (blended && sampler_.takes_halves()) {
      kernels_.blend(noises_, second, -2 * root_half, step.noise, 1);
      step.contrast = second;
    }
  }
  noise_.tilt(step.noise, step.dt);
}

int Walk::drawn_steps(const Sampler& sampler, const PathKind& kind) {
  if (sampler.fuses(kind)) return 1;
  return Stops::count(with_breaks(sampler, kind), equal_steps(sampler, kind, 1)) * kind.merge;
}

double Walk::normals(const Sampler& sampler, const PathKind& kind, double length, bool first) {
  const auto noises = static_cast<double>(sampler.setting().noises);
  if (sampler.fuses(kind)) return noises;  // a mirror image uses them again
  const double draws =
      Stops::count(with_breaks(sampler, kind), equal_steps(sampler, kind, length)) * 1.0 *
      kind.merge;
  if (kind.weighted && sampler.lead() > 0)
    return noises * (kind.mirrored ? 2 : 1) * (draws + (first ? 1 : 0));
  return noises * (kind.mirrored ? 2 * (draws - kind.merge + 1) : draws);
}

double Walk::jump_work(const Sampler& sampler, const PathKind& kind, double horizon) {
  constexpr double per_row = 3;      // its count and sizes
  constexpr double per_stop = 60;    // its time, its key, and moving its lane about
  constexpr double per_number = 10;  // likewise
  const Setting& setting = sampler.setting();
  if (setting.jumps == nullptr) return 0;
  const JumpLaw& law = *setting.jumps;
  if (!law.interrupts())
    return per_row * static_cast<double>((law.rows() + 1) * law.size_grid().pieces());
  const double stop = per_stop + (static_cast<double>(setting.noises) *
                                  (per_number + sampler.work_per_normal(kind)));
  return (kind.mirrored ? 2 : 1) *
         (per_stop + (law.total_rate().integral(horizon, horizon, 0) * stop));
}

}  // namespace mlp::detail
