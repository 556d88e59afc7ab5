// The mean of a term's samples. They are added as one fixed binary tree, in which every aligned
// run of 2^k samples is a subtree. Any tile width and any split between threads therefore gives
// the same bits.
#include <algorithm>
#include <numeric>

#include "recursion/recursion.hpp"

namespace mlp::detail {
namespace {

std::uint64_t power_of_two_up_to(std::uint64_t limit) {
  std::uint64_t power = 1;
  while (power <= limit / 2) power *= 2;
  return power;
}

// Only the first `slabs_of_x` hold x.
Tile repeated_tile(Arena& arena, const Tile& points, std::size_t dim, std::size_t slabs,
                   std::size_t slabs_of_x) {
  Tile tile = Tile::allocate(arena, {0, slabs * points.lanes});
  tile.branch = points.branch;
  tile.x = points.x;
  if (slabs_of_x > 1) tile.x = repeated(arena, {dim, points.lanes}, slabs_of_x, points.x);
  repeat({1, points.lanes}, slabs, as_row(points.remaining), as_row(tile.remaining));
  repeat({3, points.lanes}, slabs, points.theta, tile.theta);
  return tile;
}

}  // namespace

// Adding to theta's last word is what a branch does, so slab j is the j-th next copy.
Sites Recursion::side_by_side(Arena& arena, const Sites& sites, std::size_t copies) const {
  if (copies == 1) return sites;
  const std::size_t lanes = sites.tile.lanes;
  Sites wide{repeated_tile(arena, sites.tile, model_.setting.state_rows(), copies, copies)};
  for (std::uint32_t slab = 1; slab < copies; ++slab) {
    for (std::size_t lane = 0; lane < lanes; ++lane)
      wide.tile.theta[2][(slab * lanes) + lane] += slab;
  }
  wide.partner_x = repeated(arena, {model_.f.partners() * model_.setting.state_rows(), lanes},
                            copies, sites.partner_x);
  if (const Steering* steering = baseline_.steering())
    wide.frozen = repeated(arena, {steering->frozen_rows(), lanes}, copies, sites.frozen);
  return wide;
}

Samples Recursion::lay_out(Workspace& workspace, TermIndex term, const Tile& points,
                           std::size_t slabs, Starts starts) const {
  Arena& arena = workspace.arena;
  const Extent values{model_.setting.components, points.lanes};
  Samples result{points, points.lanes, slabs, padded(slabs * points.lanes)};
  if (plan_.needs_control(term)) {
    result.control = arena.rows(values);
    model_.rough_g(workspace, points.lanes, points.x, result.control);
  }
  if (slabs == 1) return result;

  const std::size_t lanes = slabs * points.lanes;
  if (starts == Starts::shared && model_.sampler->fuses(plan_.path_kind(term))) {
    std::size_t period = pack % points.lanes == 0 ? points.lanes : std::lcm(points.lanes, pack);
    while (padded(period) * max_periods < lanes) period *= 2;
    result.period = std::min(result.period, period);
  }
  result.tile = repeated_tile(arena, points, model_.setting.state_rows(), slabs,
                              std::min(slabs, result.period / points.lanes));
  result.offset = slab_numbers(arena, {slabs, points.lanes});
  if (plan_.needs_control(term)) {
    const Matrix once = std::exchange(result.control, arena.rows({values.rows, lanes}));
    repeat(values, slabs, once, result.control);
  }
  return result;
}

// Estimates that take turns have one scramble, and consecutive stretches of the sequence.
void Recursion::scramble(Arena& arena, TermIndex term, const Tile& points, std::uint64_t count,
                         Samples& samples) const {
  // The few points of an inner mean do little for a path's details.
  constexpr std::uint32_t inner_nodes = 4;
  const std::size_t period = std::min(padded(samples.tile.lanes), std::lcm(points.lanes, pack));
  Draws scrambles = aside(samples.path_draws(term.level), Aside::scrambles);
  scrambles.sample_offset = nullptr;
  std::uint32_t* index = slab_numbers(arena, {samples.slabs, points.lanes});
  if (points.turn != nullptr) {
    scrambles.theta = arena.rows<std::uint32_t>({3, period});
    copy({3, std::min(period, samples.tile.lanes)}, samples.tile.theta, scrambles.theta);
    for (std::size_t first = 0; first < samples.tile.lanes; first += points.lanes) {
      for (std::size_t lane = 0; lane < points.lanes; ++lane) {
        index[first + lane] += points.turn[lane] * static_cast<std::uint32_t>(count);
        if (first + lane < period) scrambles.theta[2][first + lane] -= points.turn[lane];
      }
    }
  }
  const std::uint32_t steps = plan_.drawn_steps(term);
  samples.quasi = Quasi{scrambles,
                        period,
                        index,
                        term.level == terminal_level ? 0U : 1U,
                        steps,
                        term.n == plan_.scheme().depth() ? steps : inner_nodes,
                        plan_.scheme().rotation.get()};
}

void Recursion::mean(Workspace& workspace, TermIndex term, const Tile& tile, Matrix out) const {
  const auto count =
      plan_.deterministic(term) ? 1 : static_cast<std::uint64_t>(plan_.samples(term));
  const std::size_t room = std::max<std::size_t>(plan_.capacity(term, tile.lanes) / tile.lanes, 1);
  const std::size_t slabs = count <= room ? count : power_of_two_up_to(room);

  // A ragged tile would waste lanes all the way down, so its remainder is laid out separately.
  const std::size_t lanes = slabs * tile.lanes;
  const bool wasteful = 32 * (padded(lanes) - lanes) > lanes;
  const std::size_t even =
      tile.lanes > pack ? tile.lanes / pack * pack : power_of_two_up_to(tile.lanes);
  const Arena::Scope scope(workspace.arena);
  const std::size_t rows = model_.rows(term.gradient);
  if (wasteful && count > slabs && even < tile.lanes && !plan_.costly_calls()) {
    const Extent rest{rows, tile.lanes - even};
    const Matrix rest_out = workspace.arena.rows(rest);
    mean(workspace, term, tile.slice(0, even), out);
    mean(workspace, term, tile.slice(even, rest.lanes), rest_out);
    copy(rest, rest_out, out.from_lane(even));
    return;
  }

  const double work = plan_.sample_work(term) * static_cast<double>(tile.lanes);
  Samples samples = lay_out(workspace, term, tile, slabs, Starts::shared);
  // Nested samples come in whole sets of M, so each set can share out the time interval. The top
  // level's stay independent, for the sake of their variance, and so do the jackknife's parts.
  if (plan_.scheme().inner_nets) {
    if (!plan_.deterministic(term)) scramble(workspace.arena, term, tile, count, samples);
  } else if (plan_.scheme().copies > 0 && term.level > 0 && !plan_.scheme().jackknife) {
    samples.strata = static_cast<std::uint32_t>(plan_.scheme().copies);
  }
  sum(workspace, term, work, samples, 0, count, out);
  if (count > 1) kernels_.scale({rows, tile.lanes}, out, 1 / static_cast<double>(count));
  if (plan_.pathwise(term) && model_.f.uses_gradient()) {
    const Matrix slopes = out.from_row(model_.setting.components);
    model_.sampler->to_z(workspace, tile, slopes, slopes);
  }
}

void Recursion::sum(Workspace& workspace, TermIndex term, double work, const Samples& samples,
                    std::uint64_t first, std::uint64_t count, Matrix out) const {
  if (count == 1) return sample(workspace, term, samples.take(first, 1), out);
  const Arena::Scope scope(workspace.arena);
  const Extent extent{model_.rows(term.gradient), samples.points};
  if (count <= samples.slabs) {
    const Matrix values = workspace.arena.rows({extent.rows, count * samples.points});
    sample(workspace, term, samples.take(first, count), values);
    kernels_.fold(extent, count, values);
    copy(extent, values, out);
    return;
  }
  const std::uint64_t left = power_of_two_up_to(count - 1);
  const Matrix right = workspace.arena.rows(extent);
  share(workspace, work * static_cast<double>(count), 2, [&](Workspace& own, std::size_t half) {
    if (half == 0) return sum(own, term, work, samples, first, left, out);
    sum(own, term, work, samples, first + left, count - left, right);
  });
  kernels_.add(extent, out, right);
}

}  // namespace mlp::detail
