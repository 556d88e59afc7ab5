#include "blocks/evaluator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "blocks/moments.hpp"
#include "diffusions/stops.hpp"
#include "equation/differences.hpp"

namespace mlp::detail {

double Evaluator::block_lanes(const Term& term, double round_work) const {
  constexpr double smallest = 1 << 19;  // below this, a block's set-up shows
  constexpr double largest = 1 << 28;   // a fraction of a second, so that little is ever lost
  const double work = std::clamp(round_work / 1024, smallest, largest);
  const double each = sample_work(term);
  // Each date is a call of its own, so many dates must not make the batches narrow.
  constexpr double many_dates = 256;
  const double dates = static_cast<double>(model_.dates_within(request_.horizon));
  const double batch_work = std::clamp(dates / many_dates, 1.0, 16.0) * largest / 16;
  const double batch = plan().costly_calls()
                           ? std::min(static_cast<double>(plan().capacity()), batch_work / each)
                           : 0;
  const double full_pack = std::min<double>(pack, largest / each);
  const double lanes = std::max({work / each, batch, full_pack, 1.0});
  return lanes < pack ? std::floor(lanes) : std::floor(lanes / pack) * pack;
}

Evaluator::Evaluator(Workspace& workspace, const Request& request, Scheme scheme, Tuning tuning)
    : request_(request), model_(request.model), tuning_(std::move(tuning)) {
  fine_.emplace_back(workspace, model_, std::move(scheme), request.gradient);
  // Mirror images and drifts would each need a line of their own.
  if (plan().weighted(wanted({})) || !tuning_.drifts.empty()) tuning_.ridge.clear();
  if (!tuning_.ridge.empty() || !tuning_.profile.empty())
    ridge_.emplace(tuning_, model_.setting, request.horizon, plan().drawn_steps(index({})));
}

void Evaluator::prepare(Workspace& workspace, int refinement) {
  const Scheme& scheme = plan().scheme();
  for (auto next = static_cast<int>(fine_.size()); next <= refinement; ++next) {
    coarse_.emplace_back(workspace, model_, scheme.refined(next - 1).merged(), request_.gradient);
    fine_.emplace_back(workspace, model_, scheme.refined(next), request_.gradient);
  }
}

TermIndex Evaluator::index(const Term& term) const {
  TermIndex what = wanted(term);
  what.gradient = what.gradient && !bumps(term);
  return what;
}

bool Evaluator::bumps(const Term& term) const {
  return request_.singular && plan().weighted(wanted(term));
}

double Evaluator::sample_work(const Term& term) const {
  const auto refinement = static_cast<std::size_t>(term.refinement);
  const double gradient_work = wanted(term).gradient ? static_cast<double>(request_.outputs()) : 0;
  const double one = fine_[refinement].plan().sample_work(index(term)) +
                     (refinement > 0 ? coarse_[refinement - 1].plan().sample_work(index(term)) : 0);
  return gradient_work + (repeats(term) * one);
}

double Evaluator::series_work(const Term& term) const {
  return plan().deterministic(index(term)) ? 0
                                           : sample_work(term) * static_cast<double>(term.targets);
}

double Evaluator::spent_work(const std::vector<Series>& series) const {
  double spent = 0;
  for (const Series& each : series)
    spent += series_work(each.term) * static_cast<double>(each.moments.count);
  return spent;
}

bool Evaluator::admits(const Term& term) const {
  const Scheme& scheme = plan().scheme();
  const double steps = scheme.steps[0] + static_cast<double>(scheme.stops.size());
  const bool refinable = scheme.copies > 0 && !model_.sampler->exact() && term.refinement > 0 &&
                         std::ldexp(steps, term.refinement) <= max_steps;
  const bool is_gap = term.level == gap_level && term.refinement == 0 && tuning_.dual;
  const bool scrambled = term.scrambles == scramble_count && tuning_.qmc && term.refinement == 0 &&
                         term.level >= terminal_level && term.targets == request_.targets();
  return (term.scrambles == 0 || scrambled) && (is_gap || term.level >= terminal_level) &&
         term.level < levels() && (term.refinement == 0 || refinable) && term.targets >= 1 &&
         term.first_target < request_.targets() &&
         term.targets <= request_.targets() - term.first_target;
}

// Each scramble is sampled as a run of its own.
Moments Evaluator::operator()(Workspace& workspace, const Block& given) const {
  Block block = given;
  const std::uint64_t scrambles = std::max<std::uint64_t>(block.term.scrambles, 1);
  block.term.targets *= scrambles;
  block.first /= scrambles;
  block.count /= scrambles;
  const std::vector<double> zeros(request_.outputs() * block.term.targets);
  Moments moments{block.count, zeros, zeros, zeros, zeros};
  const Cost before = workspace.cost;
  // Slices of whole packs, of at most the tile's width.
  const std::size_t width =
      fine_[static_cast<std::size_t>(block.term.refinement)].plan().capacity();
  for (std::size_t first = 0; first < block.term.targets; first += width) {
    evaluate_targets(workspace, block, first,
                     std::min<std::size_t>(width, block.term.targets - first), moments);
  }
  moments.cost = {workspace.cost.normals - before.normals, workspace.cost.g_evals - before.g_evals,
                  workspace.cost.f_evals - before.f_evals};
  if (scrambles == 1) return moments;
  return pooled(std::move(moments), scrambles, given.term.targets);
}

Matrix Evaluator::probe(Workspace& workspace, const Block& block, const Tile& points,
                        const Push* push) const {
  Samples samples = lay_out(workspace, block.term, points, block.count);
  samples.push = push;
  const Matrix values = cleared(workspace.arena, request_.outputs(), samples.tile.lanes);
  sample_outputs(workspace, block.term, samples.take(block.first, block.count), values);
  return values;
}

Samples Evaluator::lay_out(Workspace& workspace, const Term& term, const Tile& points,
                           std::size_t slabs) const {
  return fine_[static_cast<std::size_t>(term.refinement)].lay_out(
      workspace, index(term), points, slabs,
      wanted(term).gradient ? Starts::separate : Starts::shared);
}

void Evaluator::sample_outputs(Workspace& workspace, const Term& term, const Samples& samples,
                               Matrix out) const {
  sample(workspace, term, samples, out);
  if (!wanted(term).gradient) return;
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Sampler& sampler = *model_.sampler;
  Tile origin = samples.tile;
  if (!plan().scheme().stops.empty()) {
    // z comes from the first step, so grad needs the sigma that this step saw.
    origin.remaining = arena.row(origin.lanes);
    std::fill_n(origin.remaining, origin.lanes, just_after(request_.horizon, model_.setting.clock));
  }
  const Matrix z = out.from_row(request_.components);
  const Matrix grad = out.from_row(model_.rows(true));
  if (plan().weighted(index(term))) {
    if (request_.grad_rows() > 0) sampler.to_grad(workspace, origin, z, grad);
    return;
  }
  if (bumps(term)) {
    const Evaluation evaluate = [&](Matrix to) { sample(workspace, term, samples, to); };
    Differences(arena, sampler, samples.tile, evaluate).slopes(grad);
  } else {
    copy({request_.components * request_.dim, origin.lanes}, z, grad);
  }
  sampler.to_z(workspace, origin, grad, z);
  sampler.leave_chart(arena, origin, grad);
}

void Evaluator::sample(Workspace& workspace, const Term& term, const Samples& samples,
                       Matrix out) const {
  const auto refinement = static_cast<std::size_t>(term.refinement);
  const TermIndex what = index(term);
  const Arena::Scope scope(workspace.arena);
  if (const Ridge* ridge = ridge_of(term); ridge != nullptr && ridge->controls()) {
    Gauge gauge = ridge->gauge(workspace.arena, samples.tile.lanes);
    Samples gauged = samples;
    gauged.gauge = &gauge;
    fine_[0].sample(workspace, what, gauged, out);
    return ridge->subtract(gauge, samples.tile.lanes, out);
  }
  fine_[refinement].sample(workspace, what, samples, out);
  if (refinement == 0) return;
  const Extent extent{model_.rows(what.gradient), samples.tile.lanes};
  const Matrix coarse = workspace.arena.rows(extent);
  coarse_[refinement - 1].sample(workspace, what, samples, coarse);
  model_.setting.kernels.subtract(extent, out, coarse);
}

void Evaluator::evaluate_targets(Workspace& workspace, const Block& block, std::size_t first,
                                 std::size_t targets, Moments& moments) const {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Kernels& kernels = model_.setting.kernels;
  const auto refinement = static_cast<std::size_t>(block.term.refinement);
  const Recursion& recursion = fine_[refinement];
  const TermIndex what = index(block.term);
  const std::uint64_t count = plan().deterministic(what) ? 1 : block.count;
  std::size_t interleave = 1;
  while (2 * interleave * block.term.targets <= pack) interleave *= 2;
  const std::size_t room =
      recursion.plan().capacity(what, targets) / targets / interleave * interleave;
  const std::size_t slabs = std::min<std::uint64_t>(room, count);

  const Tile points =
      request_.tile(workspace, tuning_.stream, block.term.first_target + first, targets);
  // The variances of the terms are added up, so each halving of the step needs paths of its own.
  for (std::size_t lane = 0; lane < targets; ++lane)
    points.theta[1][lane] += static_cast<std::uint32_t>(refinement);
  const std::uint64_t g_evals = workspace.cost.g_evals;
  Samples samples = lay_out(workspace, block.term, points, slabs);
  if (block.term.scrambles > 0) recursion.scramble(arena, what, points, 0, samples);
  if (const Ridge* ridge = ridge_of(block.term); ridge != nullptr && samples.quasi)
    samples.quasi->profile = &ridge->profile();
  // The control g(x) counts once, however the term is cut into blocks.
  if (block.first > 0) workspace.cost.g_evals = g_evals;

  const Matrix values = arena.rows({outputs(block.term), slabs * targets});
  Accumulator accumulator(arena, kernels, {outputs(block.term), targets}, interleave);
  for (std::uint64_t done = 0, now = 0; done < count; done += now) {
    now = std::min<std::uint64_t>(slabs, count - done);
    if (samples.quasi) now = std::min(now, Quasi::length - ((block.first + done) % Quasi::length));
    sample_outputs(workspace, block.term, samples.take(block.first + done, now), values);
    accumulator.add(values, now);
  }
  accumulator.finish(moments, first, block.term.targets);
}

}  // namespace mlp::detail
