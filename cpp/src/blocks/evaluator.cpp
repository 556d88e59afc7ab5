#include "blocks/evaluator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "blocks/moments.hpp"
#include "diffusions/grid.hpp"
#include "diffusions/stepper.hpp"
#include "probes/steps.hpp"

namespace mlp::detail {

double Evaluator::block_lanes(const Term& term, double round_work) const {
  constexpr double smallest = 1 << 19;  // below this, a block's set-up shows
  constexpr double largest = 1 << 28;   // a fraction of a second, so that little is ever lost
  const double work = std::clamp(round_work / 1024, smallest, largest);
  const double each = sample_work(term);
  const double batch = model_.costly_calls()
                           ? std::min(static_cast<double>(plan().capacity()), largest / 16 / each)
                           : 0;
  const double full_pack = std::min<double>(pack, largest / each);
  const double lanes = std::max({work / each, batch, full_pack, 1.0});
  return lanes < pack ? std::floor(lanes) : std::floor(lanes / pack) * pack;
}

Evaluator::Evaluator(Workspace& workspace, const Model& model, const Request& request,
                     Tuning tuning)
    : model_(model),
      request_(request),
      tuning_(request.adaptive() != nullptr ? std::move(tuning) : Tuning{}),
      stops_(all_stops(model, request, tuning_.stops)) {
  fine_.emplace_back(
      workspace, model,
      with_stops(request.adaptive() != nullptr
                     ? nested_scheme(tuning_, 0, false)
                     : fixed_scheme(request.method, default_steps(workspace, model, request))),
      request.gradient);
}

Scheme Evaluator::with_stops(Scheme scheme) const {
  scheme.stops = stops_;
  return scheme;
}

void Evaluator::prepare(Workspace& workspace, int refinement) {
  for (auto next = static_cast<int>(fine_.size()); next <= refinement; ++next) {
    coarse_.emplace_back(workspace, model_, with_stops(nested_scheme(tuning_, next, true)),
                         request_.gradient);
    fine_.emplace_back(workspace, model_, with_stops(nested_scheme(tuning_, next, false)),
                       request_.gradient);
  }
}

Part Evaluator::part(const Term& term) const {
  return plan().part(plan().scheme().depth(), term.level, request_.gradient);
}

double Evaluator::sample_work(const Term& term) const {
  const auto refinement = static_cast<std::size_t>(term.refinement);
  const double gradient_work = part(term).gradient ? static_cast<double>(request_.outputs()) : 0;
  return gradient_work + fine_[refinement].plan().sample_work(part(term)) +
         (refinement > 0 ? coarse_[refinement - 1].plan().sample_work(part(term)) : 0);
}

bool Evaluator::admits(const Term& term) const {
  const bool refinable =
      request_.adaptive() != nullptr && !model_.sampler->exact() && term.refinement > 0 &&
      std::ldexp(tuning_.steps + static_cast<double>(stops_.size()), term.refinement) <= max_steps;
  return term.level >= terminal_level && term.level < plan().levels(plan().scheme().depth()) &&
         (term.refinement == 0 || refinable) && term.targets >= 1 &&
         term.first_target < request_.targets() &&
         term.targets <= request_.targets() - term.first_target;
}

Moments Evaluator::operator()(Workspace& workspace, const Block& block) const {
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
  return moments;
}

Matrix Evaluator::pushed(Workspace& workspace, const Block& block, const Tile& points,
                         const Push& push) const {
  const Part what = part(block.term);
  Spread spread = fine_[static_cast<std::size_t>(block.term.refinement)].spread(
      workspace, what, points, block.count, false);
  spread.push = &push;
  const Matrix values = workspace.arena.rows({model_.rows(what.gradient), spread.tile.lanes});
  sample(workspace, block, spread, values);
  return values;
}

// The block must fit the spread.
void Evaluator::sample(Workspace& workspace, const Block& block, const Spread& spread,
                       Matrix out) const {
  const auto refinement = static_cast<std::size_t>(block.term.refinement);
  const Part what = part(block.term);
  fine_[refinement].sample(workspace, what, spread, block.first, block.count, out);
  if (refinement == 0) return;
  const Arena::Scope scope(workspace.arena);
  const Extent extent{model_.rows(what.gradient), block.count * spread.points};
  const Matrix coarse = workspace.arena.rows(extent);
  coarse_[refinement - 1].sample(workspace, what, spread, block.first, block.count, coarse);
  model_.setting.kernels.update({extent, out, coarse, true, -1.0, nullptr});
}

void Evaluator::evaluate_targets(Workspace& workspace, const Block& block, std::size_t first,
                                 std::size_t targets, Moments& moments) const {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Kernels& kernels = model_.setting.kernels;
  const auto refinement = static_cast<std::size_t>(block.term.refinement);
  const Recursion& recursion = fine_[refinement];
  const Part what = part(block.term);
  const std::uint64_t count = plan().deterministic(what) ? 1 : block.count;
  std::size_t interleave = 1;
  while (2 * interleave * block.term.targets <= pack) interleave *= 2;
  const std::size_t room =
      recursion.plan().capacity(what, targets) / targets / interleave * interleave;
  const std::size_t slabs = std::min<std::uint64_t>(room, count);

  const Tile points =
      request_.tile(workspace, model_, tuning_.stream, block.term.first_target + first, targets);
  const std::uint64_t g_evals = workspace.cost.g_evals;
  const Spread spread = recursion.spread(workspace, what, points, slabs, what.gradient);
  // The control g(x) counts once, however the term is cut into blocks.
  if (block.first > 0) workspace.cost.g_evals = g_evals;

  const std::size_t rows = model_.rows(what.gradient);
  const std::size_t outputs = what.gradient ? request_.outputs() : rows;
  const Matrix values = arena.rows({outputs, slabs * targets});
  Tile origin = spread.tile;
  if (what.gradient && !stops_.empty()) {
    // z comes from the first step, so grad needs the sigma that this step saw.
    origin.remaining = arena.row(origin.lanes);
    std::fill_n(origin.remaining, origin.lanes, just_after(request_.horizon, model_.setting.clock));
  }
  Accumulator accumulator(arena, kernels, {outputs, targets}, interleave);
  for (std::uint64_t done = 0; done < count; done += slabs) {
    const std::size_t now = std::min<std::uint64_t>(slabs, count - done);
    sample(workspace, {block.term, block.first + done, now}, spread, values);
    if (what.gradient) {
      model_.sampler->to_grad(workspace, origin.slice(0, now * targets),
                              values.from_row(request_.components), values.from_row(rows));
    }
    accumulator.add(values, now);
  }
  accumulator.finish(moments, first, block.term.targets);
}

}  // namespace mlp::detail
