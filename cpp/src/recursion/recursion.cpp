#include "recursion/recursion.hpp"

#include <algorithm>
#include <optional>

namespace mlp::detail {

// U_n, for n >= 1.
void Recursion::estimate(Workspace& workspace, int n, bool gradient, const Tile& tile,
                         Matrix out) const {
  const Arena::Scope scope(workspace.arena);
  const auto levels = static_cast<std::size_t>(plan_.levels(n));
  const std::size_t rows = model_.rows(gradient);
  const Matrix means = workspace.arena.rows({levels * rows, tile.lanes});
  const auto term = [&](std::size_t index) {
    return plan_.term(n, static_cast<int>(index) - 1, gradient);
  };
  share(workspace, plan_.estimate_work(n, gradient) * static_cast<double>(tile.lanes), 1 + levels,
        [&](Workspace& own, std::size_t index) {
          mean(own, term(index), tile, index == 0 ? out : means.from_row((index - 1) * rows));
        });
  for (std::size_t level = 0; level < levels; ++level) {
    const Extent extent{model_.rows(term(level + 1).gradient), tile.lanes};
    kernels_.add(extent, out, means.from_row(level * rows));
  }
}

// D_l. Nested levels build U_l from the very copies of U_(l-1) that are subtracted.
void Recursion::difference(Workspace& workspace, int level, const Tile& tile, Matrix out) const {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Sites sites = plan_.needs_partners(level) ? model_.sites(workspace, tile) : Sites{tile};
  const Extent extent{model_.f.solution_rows(), tile.lanes};
  const Extent values{model_.setting.components, tile.lanes};
  const bool known_below = level == 1 && !plan_.constant().empty();
  const auto copies = static_cast<std::size_t>(level == 0 || known_below ? 0 : plan_.copies(level));

  // A narrow tile takes several copies side by side. A group's rows are its solution, then f.
  const std::size_t together =
      std::max<std::size_t>(std::min(plan_.capacity() / tile.lanes, copies), 1);
  const std::size_t groups = (copies + together - 1) / together;
  const Sites wide = side_by_side(arena, sites, together);
  const std::size_t group_rows = extent.rows + values.rows;
  const Matrix above = arena.rows(extent);
  const Matrix below = arena.rows({groups * group_rows, wide.tile.lanes});
  share(workspace, plan_.difference_work(level) * static_cast<double>(tile.lanes), 1 + groups,
        [&](Workspace& own, std::size_t task) {
          if (task == 0) return solution(own, level, 0, sites, above);
          const std::size_t first = (task - 1) * together;
          const Sites group{wide.tile.slice(0, std::min(together, copies - first) * tile.lanes),
                            wide.partner_x};
          const Matrix rows = below.from_row((task - 1) * group_rows);
          solution(own, level, static_cast<std::uint32_t>(1 + first), group, rows);
          remainder(own, group, rows, rows.from_row(extent.rows));
        });
  const auto copy = [&](std::size_t index) {
    return below.from_row(index / together * group_rows).from_lane(index % together * tile.lanes);
  };

  const double each = 1.0 / plan_.copies(level);
  for (std::size_t index = 0; plan_.nested(level) && index < copies; ++index) {
    kernels_.add(extent, above, copy(index), each);
  }
  remainder(workspace, sites, above, out);
  for (std::size_t index = 0; index < copies; ++index) {
    kernels_.add(values, out, copy(index).from_row(extent.rows), -each);
  }
  for (std::size_t row = 0; known_below && row < values.rows; ++row) {
    std::fill_n(above[0], tile.lanes, plan_.constant()[row]);
    kernels_.subtract({1, tile.lanes}, out.from_row(row), above);
  }
}

// What f reads, at the sites and their partners. Copy 0 is U_l, or if nested only its newest
// term; the other copies are U_(l-1).
void Recursion::solution(Workspace& workspace, int level, std::uint32_t copy, const Sites& sites,
                         Matrix out) const {
  const Driver& f = model_.f;
  const int n = copy == 0 ? level : level - 1;
  if (n == 0) return baseline_.fill_start(sites.tile, out);
  for (std::size_t point = 0; point <= (f.uses(Argument::u2) ? f.partners() : 0); ++point) {
    Tile tile = sites.tile;
    tile.branch = (static_cast<std::uint32_t>(point) << 16U) | copy;
    Matrix to = out;
    if (point > 0) {
      tile.x = sites.partner_x.from_row((point - 1) * model_.setting.dim);
      to = out.from_row(f.own_rows() + ((point - 1) * model_.setting.components));
    }
    const bool gradient = point == 0 && f.uses_gradient();
    if (copy == 0 && plan_.nested(level)) {
      mean(workspace, {n, n - 1, gradient}, tile, to);
    } else {
      estimate(workspace, n, gradient, tile, to);
    }
  }
}

// What the baseline leaves of f.
void Recursion::remainder(Workspace& workspace, const Sites& sites, Matrix solution,
                          Matrix out) const {
  model_.f(workspace, sites, solution, out);
  baseline_.take_out(workspace.arena, sites.tile, solution, out);
}

void Recursion::sample(Workspace& workspace, TermIndex term, const Samples& samples,
                       Matrix out) const {
  workspace.team->check();
  const Arena::Scope scope(workspace.arena);
  if (term.level == terminal_level) return sample_terminal(workspace, term, samples, out);
  if (plan_.deterministic(term)) return sample_constant(workspace, samples.tile, out);
  sample_level(workspace, term, samples, out);
}

Path Recursion::path_of(TermIndex term, const Samples& samples) const {
  const auto tag =
      term.level == terminal_level ? terminal_tag : static_cast<std::uint32_t>(term.level);
  return {samples.tile, samples.draws(path_tag(tag)), plan_.path_kind(term), samples.period,
          samples.push};
}

// u = g(X_T) and z = (g(X_T) - g(x)) I; or, mirrored, the half-sum and the half-difference.
void Recursion::sample_terminal(Workspace& workspace, TermIndex term, const Samples& samples,
                                Matrix out) const {
  const Tile& tile = samples.tile;
  const Extent values{model_.setting.components, tile.lanes};
  Walk walk(workspace, *model_.sampler, path_of(term, samples));
  const Path& path = walk.path();
  const auto take_g = [&](const Destination& end, Matrix to) {
    const Arena::Scope scope(workspace.arena);
    if (model_.sampler->exact()) {
      const Reading reading = model_.g.reading(workspace, tile.lanes);
      walk.to(end, reading);
      model_.g.finish(workspace, tile.lanes, reading, to);
    } else {
      // The coefficients need the memory in which a user's g would have its x put.
      const Matrix x = workspace.arena.rows({model_.setting.dim, tile.lanes});
      walk.to(end, {Statistic::store, x});
      model_.g(workspace, tile.lanes, x, to);
    }
  };
  Destination end{tile.remaining};
  take_g(end, out);

  const Matrix change = term.gradient ? workspace.arena.rows(values) : Matrix{};
  if (path.kind.mirrored) {
    end.mirror_image = true;
    take_g(end, change);
    kernels_.subtract(values, change, out);
    kernels_.scale(values, change, 0.5);
    kernels_.add(values, out, change);
  } else if (term.gradient) {
    copy(values, out, change);
    kernels_.subtract(values, change, samples.control);
  }
  if (baseline_.weighs()) {
    double* weight = workspace.arena.row(tile.lanes);
    const Tile distinct = tile.slice(0, std::min(samples.period, tile.lanes));
    baseline_.terminal_weight(distinct, weight);
    continue_row(weight, distinct.lanes, tile.lanes);
    kernels_.scale(values, out, weight);
    if (term.gradient) kernels_.scale(values, change, weight);
  }
  if (!term.gradient) return;
  kernels_.scale(values, change, path.weight_scale);
  const std::size_t dim = model_.setting.dim;
  for (std::size_t row = 0; row < values.rows; ++row) {
    const Matrix z = out.from_row(values.rows + (row * dim));
    kernels_.assign({dim, tile.lanes}, z, path.weight, change[row]);
  }
}

// The sum over a path's sites, which are its quadrature nodes, or its one time and the mirror
// image. Narrow tiles take several sites at once, to keep the batches below them large.
void Recursion::sample_level(Workspace& workspace, TermIndex term, const Samples& samples,
                             Matrix out) const {
  Arena& arena = workspace.arena;
  const std::size_t lanes = samples.tile.lanes;
  const std::size_t dim = model_.setting.dim;
  const std::size_t components = model_.setting.components;
  std::optional<Walk> walk;
  if (plan_.needs_path(term)) walk.emplace(workspace, *model_.sampler, path_of(term, samples));

  const std::size_t count =
      plan_.mirrored(term) ? 2 : std::max<std::size_t>(plan_.rule(term).nodes.size(), 1);
  const std::size_t together = std::clamp<std::size_t>(plan_.capacity() / lanes, 1, count);
  const std::size_t wide = together * lanes;
  WeightedSites sites{
      Tile::allocate(arena, {dim, wide}, together > 1 ? Writes::offset : Writes::aligned),
      arena.row(wide), arena.row(wide)};
  if (!walk) sites.tile.x = {};
  if (term.gradient) sites.weight = arena.rows<float>({dim, wide});
  const Matrix values = arena.rows({components, wide});

  for (std::size_t first = 0; first < count; first += together) {
    const std::size_t now = std::min(together, count - first);
    for (std::size_t i = 0; i < now; ++i) {
      const Arena::Scope scope(arena);
      const WeightedSites site = sites.from_lane(i * lanes);
      const Destination destination = draw_site(arena, term, samples, first + i, site);
      if (walk) walk->to(destination, {Statistic::store, site.tile.x});
      if (!term.gradient) continue;
      copy({dim, lanes}, walk->path().weight, site.weight);
      std::copy_n(walk->path().weight_scale, lanes, site.weight_scale);
    }
    difference(workspace, term.level, sites.tile.slice(0, now * lanes), values);
    kernels_.scale({components, now * lanes}, values, sites.factor);
    for (std::size_t i = 0; i < now; ++i) {
      const WeightedSites site = sites.from_lane(i * lanes);
      const Matrix value = values.from_lane(i * lanes);
      kernels_.accumulate(first + i, {components, lanes}, out, value);
      if (!term.gradient) continue;
      kernels_.scale({components, lanes}, value, site.weight_scale);
      for (std::size_t row = 0; row < components; ++row) {
        const Matrix z = out.from_row(components + (row * dim));
        kernels_.accumulate(first + i, {dim, lanes}, z, site.weight, value[row]);
      }
    }
  }
}

// A site's theta, time and factor. A mirror image has the same.
Destination Recursion::draw_site(Arena& arena, TermIndex term, const Samples& samples,
                                 std::size_t index, const WeightedSites& sites) const {
  const std::size_t lanes = samples.tile.lanes;
  const Quadrature& rule = plan_.rule(term);
  const bool mirrored = plan_.mirrored(term);
  const std::size_t node = mirrored ? 0 : index;
  kernels_.words(samples.draws(site_tag(static_cast<std::uint32_t>(term.level))),
                 static_cast<std::uint32_t>(node), lanes, sites.tile.theta);

  Timing timing{lanes, samples.tile.remaining, sites.factor, arena.row(lanes),
                sites.tile.remaining};
  timing.strata = samples.strata;
  timing.first_stratum = static_cast<std::uint32_t>(samples.first % samples.strata);
  timing.sample_offset = samples.offset;
  timing.singular = term.gradient && !mirrored;
  if (rule.nodes.empty()) {
    timing.bits = sites.tile.theta[3];
  } else {
    timing.node = rule.nodes[node];
    timing.node_weight = rule.weights[node];
  }
  if (samples.push != nullptr) {
    constexpr std::uint32_t late = 0xFFC00000;  // as one time in a thousand is
    auto* bits = arena.row<std::uint32_t>(lanes);
    std::fill_n(bits, padded(lanes), late);
    timing.bits = bits;
  }
  baseline_.draw_times(timing);
  if (mirrored) kernels_.scale({1, lanes}, as_row(sites.factor), 0.5);
  return {timing.elapsed, rule.nodes.empty() ? 1.0 : timing.node, mirrored && index == 1};
}

// The integral of a constant, which every rule gets exactly.
void Recursion::sample_constant(Workspace& workspace, const Tile& tile, Matrix out) const {
  const Matrix scratch = workspace.arena.rows({1, tile.lanes});
  baseline_.integrate_weight(tile, scratch[0]);
  for (std::size_t row = 0; row < model_.setting.components; ++row) {
    kernels_.assign({1, tile.lanes}, out.from_row(row), scratch, plan_.constant()[row]);
  }
}

}  // namespace mlp::detail
