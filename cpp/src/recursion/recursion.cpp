#include "recursion/recursion.hpp"

#include <algorithm>
#include <optional>

namespace mlp::detail {
namespace {

// Room for some estimates at the same sites. A narrow tile holds several side by side, in a group.
class Slabs {
 public:
  Slabs(Arena& arena, Extent extent, std::size_t count, std::size_t capacity)
      : extent_(extent),
        together_(std::clamp<std::size_t>(capacity / extent.lanes, 1, count)),
        rows_(arena.rows({groups(count) * extent.rows, together_ * extent.lanes})) {}

  [[nodiscard]] std::size_t together() const { return together_; }
  [[nodiscard]] std::size_t groups(std::size_t count) const {
    return (count + together_ - 1) / together_;
  }
  Matrix operator[](std::size_t index) const {
    return rows_.from_row(index / together_ * extent_.rows)
        .from_lane(index % together_ * extent_.lanes);
  }

 private:
  Extent extent_;
  std::size_t together_;
  Matrix rows_;
};

}  // namespace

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
//
// Noise in an estimate biases a curved f. So the jackknife makes each estimate in M parts, and
// takes (M f(their mean) - mean of f(part)) / (M - 1), in which a quadratic f has no such bias.
void Recursion::difference(Workspace& workspace, TermIndex term, const Sites& at,
                           Matrix out) const {
  const int level = term.level;
  const bool slopes = plan_.pathwise(term);
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  Sites sites = at;
  if (plan_.needs_partners(level)) sites.partner_x = (*model_.partner)(workspace, at.tile);
  const Extent extent{slopes ? model_.rows(true) : model_.f.solution_rows(), at.tile.lanes};
  const Lineup counts = plan_.lineup(level);
  const std::size_t parts = counts.parts;

  // First the parts of U_l, then those of each copy, and then the means of the parts.
  const std::size_t drawn = parts + (counts.copies * counts.parts_below);
  const Slabs all(arena, extent, counts.estimates(), plan_.capacity());
  const Sites wide = side_by_side(arena, sites, all.together());
  const std::size_t groups_above = all.groups(parts);
  share(workspace, plan_.difference_work(term) * static_cast<double>(extent.lanes),
        groups_above + all.groups(drawn - parts), [&](Workspace& own, std::size_t task) {
          const bool above = task < groups_above;
          const std::size_t first =
              above ? task * all.together() : parts + ((task - groups_above) * all.together());
          const std::size_t count = std::min(all.together(), (above ? parts : drawn) - first);
          const Arena::Scope own_scope(own.arena);
          const Matrix rows = all.together() == 1
                                  ? all[first]
                                  : own.arena.rows({extent.rows, count * extent.lanes});
          Sites some = wide.first(count * extent.lanes);
          if (!above && plan_.scheme().inner_nets)
            some.tile.turn = slab_numbers(own.arena, {count, extent.lanes}, first - parts);
          solution(own, term, above, static_cast<std::uint32_t>(first), some, rows);
          for (std::size_t i = 0; all.together() > 1 && i < count; ++i)
            copy(extent, rows.from_lane(i * extent.lanes), all[first + i]);
        });

  const auto mean_of_parts = [&](std::size_t first, Matrix to) {
    for (std::size_t i = 0; i < parts; ++i)
      kernels_.accumulate(i, extent, to, all[first + i], 1.0 / static_cast<double>(parts));
  };
  std::size_t next = drawn;
  if (parts == 1) {
    for (std::size_t index = 0; plan_.nested(level) && index < counts.copies; ++index) {
      kernels_.add(extent, all[0], all[1 + index], 1.0 / static_cast<double>(counts.copies));
    }
  } else {
    for (std::size_t index = 0; level > 1 && index < counts.copies; ++index, ++next) {
      mean_of_parts(parts * (1 + index), all[next]);
      kernels_.add(extent, all[index], all[next]);
    }
    mean_of_parts(0, all[next]);
  }

  const Extent values{model_.rows(slopes), extent.lanes};
  const Matrix f = arena.rows({values.rows, all.together() * extent.lanes});
  for (std::size_t first = 0; first < counts.estimates(); first += all.together()) {
    const std::size_t count = std::min(all.together(), counts.estimates() - first);
    remainder(workspace, wide.first(count * extent.lanes), all[first], f);
    if (slopes) chain_remainder(workspace, wide.first(count * extent.lanes), all[first], f);
    for (std::size_t i = 0; i < count; ++i)
      kernels_.accumulate(first + i, values, out, f.from_lane(i * extent.lanes),
                          counts.weight(first + i));
  }
  for (std::size_t row = 0; level == 1 && counts.copies == 0 && row < model_.setting.components;
       ++row) {
    std::fill_n(f[0], extent.lanes, plan_.constant()[row]);
    kernels_.subtract({1, extent.lanes}, out.from_row(row), f);
  }
}

// The same where `alive` is 1 or null, and 0 where the path has ended.
void Recursion::living_difference(Workspace& workspace, TermIndex term, const Sites& at,
                                  const double* alive, Matrix out) const {
  const Arena::Scope scope(workspace.arena);
  const Steering* steering = baseline_.steering();
  const Subset living(workspace.arena, at.tile.lanes, alive);
  const Matrix values = living.room(model_.setting.components, out);
  if (living.size() > 0)
    difference(workspace, term,
               model_.among(living, at, steering != nullptr ? steering->frozen_rows() : 0), values);
  living.spread(model_.setting.components, values, out);
}

// What f reads, at the sites and their partners: U_l, or if nested only its newest term; or else
// U_(l-1).
void Recursion::solution(Workspace& workspace, TermIndex term, bool above, std::uint32_t branch,
                         const Sites& sites, Matrix out) const {
  const Driver& f = model_.f;
  const int n = above ? term.level : term.level - 1;
  const bool slopes = plan_.pathwise(term);
  if (n == 0 && slopes) fill({model_.rows(true), sites.tile.lanes}, out, 0.0);
  if (n == 0) return baseline_.fill_start(workspace, sites, out);
  for (std::size_t point = 0; point <= (f.uses(Argument::u2) ? f.partners() : 0); ++point) {
    Tile tile = sites.tile;
    tile.branch = (static_cast<std::uint32_t>(point) << 16U) | branch;
    Matrix to = out;
    if (point > 0) {
      tile.x = sites.partner_x.from_row((point - 1) * model_.setting.state_rows());
      to = out.from_row(f.own_rows() + ((point - 1) * model_.setting.components));
    }
    const bool gradient = point == 0 && (f.uses_gradient() || slopes);
    if (above && plan_.nested(term.level)) {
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
  baseline_.take_out(workspace.arena, sites, solution, out);
}

void Recursion::sample(Workspace& workspace, TermIndex term, const Samples& samples,
                       Matrix out) const {
  workspace.team->check();
  const Arena::Scope scope(workspace.arena);
  if (plan_.deterministic(term)) return sample_constant(workspace, samples.tile, out);
  if (!plan_.scheme().drifts.empty() && samples.tilt == nullptr && plan_.needs_path(term))
    return sample_tilted(workspace, term, samples, out);
  if (plan_.scheme().rare && plan_.needs_path(term))
    return sample_rare(workspace, term, samples, out);
  sample_paths(workspace, term, samples, out);
}

void Recursion::sample_paths(Workspace& workspace, TermIndex term, const Samples& samples,
                             Matrix out) const {
  const Arena::Scope scope(workspace.arena);
  if (term.level == terminal_level && plan_.pathwise(term))
    return sample_pathwise(workspace, term, samples, out);
  if (term.level == terminal_level) return sample_terminal(workspace, term, samples, out);
  if (term.level == gap_level) return sample_gap(workspace, term, samples, out);
  sample_level(workspace, term, samples, out);
}

Path Recursion::path_of(TermIndex term, const Samples& samples) const {
  return {samples.tile,
          samples.path_draws(term.level),
          plan_.path_kind(term),
          samples.period,
          {samples.quasi ? &*samples.quasi : nullptr, samples.push, samples.tilt, samples.gauge},
          samples.omen};
}

// In the arena, or null if they are all 1.
double* Recursion::terminal_weights(Arena& arena, const Samples& samples) const {
  if (!baseline_.weighs()) return nullptr;
  const Tile distinct = samples.tile.slice(0, std::min(samples.period, samples.tile.lanes));
  double* weights = arena.row(samples.tile.lanes);
  baseline_.terminal_weight(distinct, weights);
  continue_row(weights, distinct.lanes, samples.tile.lanes);
  return weights;
}

// u = g(X_T) and z = (g(X_T) - g(x)) I; or their means over two mirror images, which for opposite
// weights is the half-difference.
void Recursion::sample_terminal(Workspace& workspace, TermIndex term, const Samples& samples,
                                Matrix out) const {
  const Tile& tile = samples.tile;
  const Extent values{model_.setting.components, tile.lanes};
  Walk walk(workspace, *model_.sampler, path_of(term, samples));
  const Path& path = walk.path();
  const bool controlled = term.gradient && baseline_.steering() != nullptr;
  baseline_.to_end(workspace, walk, /*mirror_image=*/false, out,
                   controlled ? out.from_row(values.rows) : Matrix{});

  const double* weight = terminal_weights(workspace.arena, samples);
  const Matrix change = term.gradient ? workspace.arena.rows(values) : Matrix{};
  std::size_t summands = controlled ? 1 : 0;
  const auto add_z = [&] {
    const std::size_t noises = model_.setting.noises;
    if (weight != nullptr) kernels_.scale(values, change, weight);
    kernels_.scale(values, change, path.weight_scale);
    for (std::size_t row = 0; row < values.rows; ++row) {
      const Matrix z = out.from_row(values.rows + (row * noises));
      kernels_.accumulate(summands, {noises, tile.lanes}, z, path.weight, change[row]);
    }
    ++summands;
  };
  const auto add_controlled_z = [&](Matrix value) {
    copy(values, value, change);
    kernels_.subtract(values, change, samples.control);
    if (path.kind.mirrored) kernels_.scale(values, change, 0.5);
    add_z();
  };

  if (plan_.needs_control(term)) add_controlled_z(out);
  if (path.kind.mirrored) {
    const Matrix image = workspace.arena.rows(values);
    baseline_.to_end(workspace, walk, /*mirror_image=*/true, image, {});
    if (plan_.needs_control(term)) add_controlled_z(image);
    kernels_.subtract(values, image, out);
    kernels_.assign(values, change, image, 0.5);
    kernels_.add(values, out, change);
    if (!plan_.needs_control(term)) add_z();
  }
  if (weight != nullptr) kernels_.scale(values, out, weight);
}

// The sum over a path's sites, which are its quadrature nodes, or its one time and the mirror
// image. Narrow tiles take several sites at once, to keep the batches below them large.
void Recursion::sample_level(Workspace& workspace, TermIndex term, const Samples& samples,
                             Matrix out) const {
  Arena& arena = workspace.arena;
  const std::size_t lanes = samples.tile.lanes;
  const std::size_t noises = model_.setting.noises;
  const std::size_t components = model_.setting.components;
  std::optional<Walk> walk;
  if (plan_.needs_path(term)) walk.emplace(workspace, *model_.sampler, path_of(term, samples));

  const std::size_t count =
      plan_.mirrored(term) ? 2 : std::max<std::size_t>(plan_.rule(term).nodes.size(), 1);
  const std::size_t together = std::clamp<std::size_t>(plan_.capacity() / lanes, 1, count);
  const std::size_t wide = together * lanes;
  WeightedSites sites{Tile::allocate(arena, {model_.setting.state_rows(), wide},
                                     together > 1 ? Writes::offset : Writes::aligned),
                      arena.row(wide), arena.row(wide)};
  if (!walk) sites.tile.x = {};
  if (const Steering* steering = baseline_.steering())
    sites.frozen = arena.rows({steering->frozen_rows(), wide});
  const bool weighted = plan_.weighted(term);
  if (weighted) sites.weight = arena.rows<float>({noises, wide});
  const std::size_t rows = model_.rows(plan_.pathwise(term));
  const Matrix values = arena.rows({rows, wide});
  double* alive = walk && walk->path().alive != nullptr ? arena.row(wide) : nullptr;

  for (std::size_t first = 0; first < count; first += together) {
    const std::size_t now = std::min(together, count - first);
    for (std::size_t i = 0; i < now; ++i) {
      const Arena::Scope scope(arena);
      const WeightedSites site = sites.from_lane(i * lanes);
      const Destination destination = draw_site(arena, term, samples, first + i, site);
      if (walk) baseline_.to_site(workspace, *walk, destination, {site.tile, {}, site.frozen});
      if (alive != nullptr) std::copy_n(walk->path().alive, lanes, alive + (i * lanes));
      if (!weighted) continue;
      copy({noises, lanes}, walk->path().weight, site.weight);
      std::copy_n(walk->path().weight_scale, lanes, site.weight_scale);
    }
    const Sites reached{sites.tile.slice(0, now * lanes), {}, sites.frozen};
    living_difference(workspace, term, reached, alive, values);
    baseline_.weigh(arena, reached, values);
    for (std::size_t i = 0; i < now; ++i) {
      const WeightedSites site = sites.from_lane(i * lanes);
      const Matrix value = values.from_lane(i * lanes);
      kernels_.accumulate(first + i, {rows, lanes}, out, value, site.factor);
      if (!weighted) continue;
      kernels_.scale({components, lanes}, value, site.factor);
      kernels_.scale({components, lanes}, value, site.weight_scale);
      for (std::size_t row = 0; row < components; ++row) {
        const Matrix z = out.from_row(components + (row * noises));
        kernels_.accumulate(first + i, {noises, lanes}, z, site.weight, value[row]);
      }
    }
  }
  if (!plan_.pathwise(term)) return;
  double* elapsed = repeated(arena, {1, lanes}, 1, as_row(samples.tile.remaining)).data;
  kernels_.subtract({1, lanes}, as_row(elapsed), as_row(sites.tile.remaining));
  model_.sampler->pull_back(arena, samples.tile, elapsed, out.from_row(components));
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
  timing.singular = (plan_.weighted(term) && !mirrored) || plan_.scheme().early_times;
  if (rule.nodes.empty()) {
    timing.bits =
        samples.quasi ? samples.quasi->leading_words(arena, kernels_, lanes) : sites.tile.theta[3];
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
