#include "recursion/recursion.hpp"

#include <algorithm>

namespace mlp::detail {

// U_n, for n >= 1.
void Recursion::estimate(Workspace& workspace, int n, bool gradient, const Tile& tile,
                         Matrix out) const {
  const Arena::Scope scope(workspace.arena);
  const auto levels = static_cast<std::size_t>(plan_.levels(n));
  const std::size_t rows = model_.rows(gradient);
  const Matrix means = workspace.arena.rows({levels * rows, tile.lanes});
  const auto part = [&](std::size_t term) {
    return plan_.part(n, static_cast<int>(term) - 1, gradient);
  };
  share(workspace, plan_.estimate_work(n, gradient) * static_cast<double>(tile.lanes), 1 + levels,
        [&](Workspace& own, std::size_t term) {
          mean(own, part(term), tile, term == 0 ? out : means.from_row((term - 1) * rows));
        });
  for (std::size_t level = 0; level < levels; ++level) {
    const Extent extent{model_.rows(part(level + 1).gradient), tile.lanes};
    kernels_.update({extent, out, means.from_row(level * rows), true, 1.0, nullptr});
  }
}

// D_l. Nested levels build U_l from the very copies of U_(l-1) that are subtracted.
void Recursion::difference(Workspace& workspace, int level, const Tile& sites, Matrix out) const {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const bool partnered = model_.partner && plan_.needs_partners(level);
  const Places places{sites, partnered ? (*model_.partner)(workspace, sites) : Matrix{}};
  const Extent extent{model_.f.solution_rows(), sites.lanes};
  const Extent values{model_.setting.components, sites.lanes};
  const bool known_below = level == 1 && !plan_.constant().empty();
  const auto copies = static_cast<std::size_t>(level == 0 || known_below ? 0 : plan_.copies(level));

  // A narrow tile takes several copies side by side. A group's rows are its solution, then f.
  const std::size_t together =
      std::max<std::size_t>(std::min(plan_.capacity() / sites.lanes, copies), 1);
  const std::size_t groups = (copies + together - 1) / together;
  const Places wide = side_by_side(arena, places, together);
  const std::size_t group_rows = extent.rows + values.rows;
  const Matrix above = arena.rows(extent);
  const Matrix below = arena.rows({groups * group_rows, wide.tile.lanes});
  share(workspace, plan_.difference_work(level) * static_cast<double>(sites.lanes), 1 + groups,
        [&](Workspace& own, std::size_t task) {
          if (task == 0) return solution(own, level, 0, places, above);
          const std::size_t first = (task - 1) * together;
          const Places group{wide.tile.slice(0, std::min(together, copies - first) * sites.lanes),
                             wide.partner_x};
          const Matrix rows = below.from_row((task - 1) * group_rows);
          solution(own, level, static_cast<std::uint32_t>(1 + first), group, rows);
          drive(own, group, rows, rows.from_row(extent.rows));
        });
  const auto copy = [&](std::size_t index) {
    return below.from_row(index / together * group_rows).from_lane(index % together * sites.lanes);
  };

  const double each = 1.0 / plan_.copies(level);
  for (std::size_t index = 0; plan_.nested(level) && index < copies; ++index) {
    kernels_.update({extent, above, copy(index), true, each, nullptr});
  }
  drive(workspace, places, above, out);
  for (std::size_t index = 0; index < copies; ++index) {
    kernels_.update({values, out, copy(index).from_row(extent.rows), true, -each, nullptr});
  }
  for (std::size_t row = 0; known_below && row < values.rows; ++row) {
    std::fill_n(above[0], sites.lanes, plan_.constant()[row]);
    kernels_.update({{1, sites.lanes}, out.from_row(row), above, true, -1.0, nullptr});
  }
}

// What f reads, at the sites and their partners. Copy 0 is U_l, or if nested only its newest
// term; the other copies are U_(l-1).
void Recursion::solution(Workspace& workspace, int level, std::uint32_t copy, const Places& places,
                         Matrix out) const {
  const Driver& f = model_.f;
  const int n = copy == 0 ? level : level - 1;
  if (n == 0) return fill_start(model_, plan_.scheme().start, places.tile.lanes, out);
  for (std::size_t place = 0; place <= (f.uses(Argument::u2) ? f.partners() : 0); ++place) {
    Tile tile = places.tile;
    tile.branch = (static_cast<std::uint32_t>(place) << 16U) | copy;
    Matrix to = out;
    if (place > 0) {
      tile.x = places.partner_x.from_row((place - 1) * model_.setting.dim);
      to = out.from_row(f.own_rows() + ((place - 1) * model_.setting.components));
    }
    const bool gradient = place == 0 && f.uses_gradient();
    if (copy == 0 && plan_.nested(level)) {
      mean(workspace, {n, n - 1, gradient}, tile, to);
    } else {
      estimate(workspace, n, gradient, tile, to);
    }
  }
}

// f + lambda u
void Recursion::drive(Workspace& workspace, const Places& places, Matrix solution,
                      Matrix out) const {
  model_.f(workspace, places.tile, places.partner_x, solution, out);
  const Extent values{model_.setting.components, places.tile.lanes};
  if (piecewise_) {
    const Arena::Scope scope(workspace.arena);
    double* shifts = workspace.arena.row(values.lanes);
    std::transform(places.tile.remaining, places.tile.remaining + values.lanes, shifts,
                   [this](double remaining) { return piecewise_->shift(remaining); });
    kernels_.update({values, out, solution, true, 1.0, shifts});
  } else if (plan_.scheme().shift != 0) {
    kernels_.update({values, out, solution, true, plan_.scheme().shift, nullptr});
  }
}

void Recursion::sample(Workspace& workspace, Part part, const Spread& spread, std::uint64_t first,
                       std::size_t count, Matrix out) const {
  workspace.team->check();
  const Arena::Scope scope(workspace.arena);
  const Samples samples{spread.tile.slice(0, count * spread.points),
                        spread.period,
                        first,
                        spread.sample_offset,
                        spread.strata,
                        spread.push};
  if (part.level == terminal_level) {
    sample_terminal(workspace, part, samples, spread.control, out);
  } else if (plan_.deterministic(part)) {
    sample_constant(workspace, samples.tile, out);
  } else {
    sample_level(workspace, part, samples, out);
  }
}

// u = g(X_T) and z = (g(X_T) - g(x)) I; or, mirrored, the half-sum and the half-difference.
void Recursion::sample_terminal(Workspace& workspace, Part part, const Samples& samples,
                                Matrix control, Matrix out) const {
  const Tile& tile = samples.tile;
  const Sampler& sampler = *model_.sampler;
  const Extent values{model_.setting.components, tile.lanes};
  Path path{tile, tile.draws(path_tag(terminal_tag), samples.first, samples.offset),
            plan_.path_kind(part), samples.period, samples.push};
  sampler.begin(workspace, path);
  const auto follow = [&](bool mirror_image, Matrix to) {
    const Arena::Scope scope(workspace.arena);
    const Leg leg{tile.remaining, 1.0, mirror_image, true};
    if (sampler.exact()) {
      const Reading reading = model_.g.reading(workspace, tile.lanes, sampler.logarithmic());
      sampler.advance(workspace, path, leg, reading);
      model_.g.finish(workspace, tile.lanes, reading, to);
    } else {
      // The coefficients need the place where a user's g would have its x put.
      const Matrix x = workspace.arena.rows({model_.setting.dim, tile.lanes});
      sampler.advance(workspace, path, leg, {Statistic::store, false, nullptr, x});
      model_.g(workspace, tile.lanes, x, false, to);
    }
  };
  follow(false, out);

  const Matrix change = part.gradient ? workspace.arena.rows(values) : Matrix{};
  if (path.kind.mirrored) {
    follow(true, change);
    kernels_.update({values, change, out, true, -1.0, nullptr});
    kernels_.update({values, change, change, false, 0.5, nullptr});
    kernels_.update({values, out, change, true, 1.0, nullptr});
  } else if (part.gradient) {
    copy(values, out, change);
    kernels_.update({values, change, control, true, -1.0, nullptr});
  }
  if (plan_.scheme().shift != 0 || piecewise_) {
    double* discount = workspace.arena.row(tile.lanes);
    const std::size_t distinct = std::min(samples.period, tile.lanes);
    if (piecewise_) {
      std::transform(tile.remaining, tile.remaining + distinct, discount,
                     [this](double remaining) { return piecewise_->to_T(remaining); });
    } else {
      kernels_.unary(Unary::exp, distinct, -plan_.scheme().shift, tile.remaining, discount);
    }
    continue_row(discount, distinct, tile.lanes);
    kernels_.update({values, out, out, false, 1.0, discount});
    if (part.gradient) kernels_.update({values, change, change, false, 1.0, discount});
  }
  if (!part.gradient) return;
  kernels_.update({values, change, change, false, 1.0, path.weight_scale});
  const std::size_t dim = model_.setting.dim;
  for (std::size_t row = 0; row < values.rows; ++row) {
    const Matrix z = out.from_row(values.rows + (row * dim));
    kernels_.update_from_float({{dim, tile.lanes}, z, path.weight, false, 1.0, change[row]});
  }
}

// The sum over a path's stops, which are its quadrature nodes, or its one time and the mirror
// image. Narrow tiles take several stops at once, to keep the batches below them large.
void Recursion::sample_level(Workspace& workspace, Part part, const Samples& samples,
                             Matrix out) const {
  Arena& arena = workspace.arena;
  const std::size_t lanes = samples.tile.lanes;
  const std::size_t dim = model_.setting.dim;
  const std::size_t components = model_.setting.components;
  const auto tag = path_tag(static_cast<std::uint32_t>(part.level));
  Path path{samples.tile, samples.tile.draws(tag, samples.first, samples.offset),
            plan_.path_kind(part), samples.period, samples.push};
  if (plan_.needs_path(part)) model_.sampler->begin(workspace, path);

  const std::size_t count =
      path.kind.mirrored ? 2 : std::max<std::size_t>(plan_.rule(part).nodes.size(), 1);
  const std::size_t together = std::clamp<std::size_t>(plan_.capacity() / lanes, 1, count);
  const std::size_t wide = together * lanes;
  Stops stops{
      Tile::allocate(arena, {dim, wide}, together > 1), arena.row(wide), {}, arena.row(wide)};
  if (!plan_.needs_path(part)) stops.sites.x = {};
  if (part.gradient) stops.weight = arena.rows<float>({dim, wide});
  const Matrix values = arena.rows({components, wide});

  for (std::size_t first = 0; first < count; first += together) {
    const std::size_t now = std::min(together, count - first);
    for (std::size_t i = 0; i < now; ++i) {
      reach(workspace, part, samples, path, first + i, stops.from_lane(i * lanes));
    }
    difference(workspace, part.level, stops.sites.slice(0, now * lanes), values);
    kernels_.update({{components, now * lanes}, values, values, false, 1.0, stops.factor});
    for (std::size_t i = 0; i < now; ++i) {
      const bool add = first + i > 0;
      const Stops stop = stops.from_lane(i * lanes);
      const Matrix value = values.from_lane(i * lanes);
      kernels_.update({{components, lanes}, out, value, add, 1.0, nullptr});
      if (!part.gradient) continue;
      kernels_.update({{components, lanes}, value, value, false, 1.0, stop.weight_scale});
      for (std::size_t row = 0; row < components; ++row) {
        const Matrix z = out.from_row(components + (row * dim));
        kernels_.update_from_float({{dim, lanes}, z, stop.weight, add, 1.0, value[row]});
      }
    }
  }
}

// Takes the path to one stop. A mirror image has the same time and the same theta.
void Recursion::reach(Workspace& workspace, Part part, const Samples& samples, Path& path,
                      std::size_t stop, const Stops& stops) const {
  const Arena::Scope scope(workspace.arena);
  const Tile& tile = samples.tile;
  const Quadrature& rule = plan_.rule(part);
  const bool random = rule.nodes.empty();
  const bool mirrored = path.kind.mirrored;
  const std::size_t node = mirrored ? 0 : stop;
  const auto tag = site_tag(static_cast<std::uint32_t>(part.level));
  kernels_.words(tile.draws(tag, samples.first, samples.offset), static_cast<std::uint32_t>(node),
                 tile.lanes, stops.sites.theta);

  double* elapsed = workspace.arena.row(tile.lanes);
  const double fraction = random ? 1.0 : rule.nodes[node];
  const std::uint32_t* bits = random ? stops.sites.theta[3] : nullptr;
  if (samples.push != nullptr) {
    constexpr std::uint32_t late = 0xFFC00000;  // as one time in a thousand is
    auto* fixed = workspace.arena.row<std::uint32_t>(tile.lanes);
    std::fill_n(fixed, padded(tile.lanes), late);
    bits = fixed;
  }
  const Timing timing{tile.lanes,
                      tile.remaining,
                      bits,
                      samples.strata,
                      static_cast<std::uint32_t>(samples.first % samples.strata),
                      samples.offset,
                      fraction,
                      random ? 1.0 : rule.weights[node],
                      part.gradient && !mirrored,
                      piecewise_ ? 0 : plan_.scheme().shift,
                      elapsed,
                      stops.sites.remaining,
                      stops.factor};
  kernels_.timing(timing);
  if (piecewise_) piecewise_->redistribute(timing);
  if (mirrored) {
    const Matrix factor = as_row(stops.factor);
    kernels_.update({{1, tile.lanes}, factor, factor, false, 0.5, nullptr});
  }
  if (!plan_.needs_path(part)) return;
  model_.sampler->advance(workspace, path, {elapsed, fraction, mirrored && stop == 1},
                          {Statistic::store, false, nullptr, stops.sites.x});
  if (!part.gradient) return;
  copy({model_.setting.dim, tile.lanes}, path.weight, stops.weight);
  std::copy_n(path.weight_scale, tile.lanes, stops.weight_scale);
}

// The integral of a constant, which every rule gets exactly.
void Recursion::sample_constant(Workspace& workspace, const Tile& tile, Matrix out) const {
  const Matrix scratch = workspace.arena.rows({1, tile.lanes});
  kernels_.timing({tile.lanes, tile.remaining, nullptr, 1, 0, nullptr, 0.5, 1.0, false,
                   plan_.scheme().shift, nullptr, nullptr, scratch[0]});
  for (std::size_t row = 0; row < model_.setting.components; ++row) {
    kernels_.update(
        {{1, tile.lanes}, out.from_row(row), scratch, false, plan_.constant()[row], nullptr});
  }
}

}  // namespace mlp::detail
