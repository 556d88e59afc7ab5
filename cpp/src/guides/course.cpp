#include "guides/course.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace mlp::detail {
namespace {

// A site's slot 0 is its own, so the times along its path take those after it.
std::uint32_t node_slot(std::size_t index) { return static_cast<std::uint32_t>(1 + (2 * index)); }
std::uint32_t source_slot(std::size_t index) { return node_slot(index) + 1; }

}  // namespace

Sites sites_on(Workspace& workspace, const Model& model, const Path& path, Tile tile,
               std::uint32_t slot) {
  if (!model.partner) return {tile};
  tile.theta = workspace.arena.rows<std::uint32_t>({4, tile.lanes});
  model.setting.kernels.words(site_draws(path.draws), slot, tile.lanes, tile.theta);
  return model.sites(workspace, tile);
}

Path grid_of(Arena& arena, const Steering& steering, const Path& path) {
  Path grid{path.from, path.draws, {steering.cells}};
  if (!steering.cuts.empty()) grid.kind.stops = &steering.cuts;
  grid.elapsed = cleared(arena, 1, path.from.lanes)[0];
  return grid;
}

Course::Course(Workspace& workspace, const Steering& steering, Walk& walk, bool mirror_image)
    : workspace_(workspace),
      arena_(workspace.arena),
      steering_(steering),
      model_(steering.model),
      kernels_(model_.setting.kernels),
      walk_(walk),
      path_(walk.path()),
      lanes_(path_.from.lanes),
      growth_(model_.setting, lanes_),
      mirror_image_(mirror_image),
      begin_(cleared(arena_, 1, lanes_)[0]),
      end_(cleared(arena_, 1, lanes_)[0]),
      grid_(grid_of(arena_, steering, path_)),
      cells_(arena_, model_.setting.clock, grid_, {path_.from.remaining}, steering.cells),
      frozen_(arena_.rows({steering.frozen_rows(), lanes_})) {
  growth_.identity(frozen_);
}

Course::View Course::allocate_view() const {
  const Setting& setting = model_.setting;

  View view{
      arena_.rows({model_.f.solution_rows(), lanes_}), {}, {}, {}, arena_.rows(growth_.vectors())};
  if (shock_.data == nullptr) return view;
  view.z = model_.f.uses_gradient() ? view.solution.from_row(setting.components)
                                    : arena_.rows({setting.components * setting.noises, lanes_});
  view.grad = arena_.rows({setting.components * setting.dim, lanes_});
  if (steering_.surface->bends() && model_.sampler->exact())
    view.bend = arena_.rows(growth_.vectors());
  return view;
}

void Course::begin_cell(std::size_t index) {
  cells_.head_for(static_cast<int>(index));
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    begin_[lane] = end_[lane];
    end_[lane] += cells_.dt[lane];
  }
}

// Where the path stands, in the arena.
Sites Course::sites_at(const double* elapsed, std::uint32_t slot) {
  const Tile tile{lanes_, arena_.row(lanes_), started_ ? path_.x : path_.from.x};
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    tile.remaining[lane] = reading_time(path_.from.remaining[lane], elapsed[lane],
                                        !steering_.stops.empty(), model_.setting.clock);
  }
  return sites_on(workspace_, model_, path_, tile, slot);
}

Sites Course::look_at_node(std::size_t index, const View& view, Matrix frozen) {
  const Sites sites = sites_at(end_, node_slot(index));
  steering_.fill_solution(workspace_, sites, view.solution, view.z, view.grad, view.bend);
  if (model_.f.exists()) {
    steering_.find_slopes(workspace_, sites, view.solution, view.f, frozen);
  } else {
    fill(growth_.vectors(), view.f, 0.0);
    fill(growth_.matrices(), steering_.a_in(frozen), 0.0);
  }
  return sites;
}

// Far from where it was fitted, a guide can say anything.
void Course::cap(Matrix frozen) const {
  constexpr double longest_leap = 4;  // of the drift in one cell, over the noise's length
  growth_.cap(steering_.a_in(frozen), cells_.dt, steering_.scale);
  const Matrix b = steering_.b_in(frozen);
  if (b.data == nullptr) return;
  const Arena::Scope scope(arena_);
  const Extent extent{model_.setting.noises, lanes_};
  const double limit = longest_leap * longest_leap * static_cast<double>(extent.rows);
  double* factor = arena_.row(lanes_);
  kernels_.dot(extent, b, b, factor);
  bool any = false;
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    const double square = factor[lane] * cells_.dt[lane];
    any = any || square > limit;
    factor[lane] = square > limit ? std::sqrt(limit / square) : 1;
  }
  if (any) kernels_.scale(extent, b, factor);
}

void Course::leg(const double* elapsed, const double* end) {
  walk_.leg({elapsed, 1.0, mirror_image_ && !started_, end, steering_.b_in(frozen_), shock_});
  started_ = true;
}

// out = the martingale's increment. A stepped process pairs the gradient with its own sigma dW,
// which also cancels most of what halving the step changes. Where the guide bends, the increment
// has a term of second order, whose mean is 0 as well.
void Course::hedged_leg(const double* elapsed, const View& from, Matrix out) {
  const Arena::Scope scope(arena_);
  const bool bends = from.bend.data != nullptr && (started_ || !path_.kind.mirrored);
  double* dt = arena_.row(lanes_);
  for (std::size_t lane = 0; bends && lane < lanes_; ++lane)
    dt[lane] = elapsed[lane] - (started_ ? path_.elapsed[lane] : 0);
  leg(elapsed, path_.from.remaining);
  const std::size_t dim = model_.setting.dim;
  if (shock_.data == nullptr) return fill(growth_.vectors(), out, 0.0);
  const Matrix slope = model_.sampler->exact() ? from.z : from.grad;
  for (std::size_t row = 0; row < model_.setting.components; ++row) {
    kernels_.dot({dim, lanes_}, slope.from_row(row * dim), shock_, out[row]);
    if (!bends) continue;
    double* square = arena_.row(lanes_);
    kernels_.dot({dim, lanes_}, slope.from_row(row * dim), slope.from_row(row * dim), square);
    for (std::size_t lane = 0; lane < lanes_; ++lane) {
      out[row][lane] += from.bend[row][lane] *
                        ((out[row][lane] * out[row][lane]) - (square[lane] * dt[lane])) / 2;
    }
  }
}

// growth (f - a (v - v at the cell's start) - b z). What that leaves out of F has a known integral.
void Course::source(const View& view, const View& start, Matrix growth, Matrix out) const {
  const Arena::Scope scope(arena_);
  const Extent values = growth_.vectors();
  const Matrix rise = repeated(arena_, values, 1, view.solution);
  kernels_.subtract(values, rise, start.solution);
  copy(values, view.f, out);
  steering_.take_out(arena_, lanes_, frozen_, rise, view.z, out);
  if (growth.data != nullptr) growth_.apply(arena_, growth, out);
}

// Walks the cell by way of a random time, at which it takes the source.
void Course::sample_source(std::size_t index, const View& start, double* share, Matrix residual) {
  const Arena::Scope scope(arena_);
  const Extent values = growth_.vectors();
  const auto words = arena_.rows<std::uint32_t>({4, lanes_});
  kernels_.words(site_draws(path_.draws), source_slot(index), lanes_, words);
  double* wait = arena_.row(lanes_);
  double* elapsed = arena_.row(lanes_);
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    share[lane] = uniform_of(words[3][lane]);
    wait[lane] = share[lane] * cells_.dt[lane];
    elapsed[lane] = begin_[lane] + wait[lane];
  }
  const Matrix term = arena_.rows(values);
  hedged_leg(elapsed, start, term);
  kernels_.assign(values, residual, term, -1.0);

  const View inside = allocate_view();
  const Matrix growth = arena_.rows(growth_.matrices());
  const Sites sites = sites_at(elapsed, source_slot(index));
  steering_.fill_solution(workspace_, sites, inside.solution, inside.z, inside.grad, inside.bend);
  if (model_.f.exists()) {
    model_.f(workspace_, sites, inside.solution, inside.f);
  } else {
    fill(values, inside.f, 0.0);
  }
  growth_.exponential(arena_, steering_.a_in(frozen_), wait, growth);
  source(inside, start, growth, term);
  kernels_.add(values, residual, term, cells_.dt);
  hedged_leg(end_, inside, term);
  growth_.add_product(residual, growth, term, -1);
}

bool Course::ends_smoothly(std::size_t lane) const {
  constexpr double slack = 1e-8;
  const double horizon = path_.from.remaining[lane];
  const double remaining = horizon - end_[lane];
  const std::vector<double>& stops = steering_.stops;
  const auto next =
      std::lower_bound(stops.begin(), stops.end(), remaining + (slack * horizon), std::greater<>());
  return remaining > slack * horizon &&
         (next == stops.end() || *next < remaining - (slack * horizon));
}

void Course::to_end(Matrix out, Log* log) {
  const Extent values = growth_.vectors();
  const std::size_t count = steering_.cell_count();
  if (!steering_.surface->flat()) shock_ = arena_.rows({model_.setting.dim, lanes_});
  View start = allocate_view();
  View next = allocate_view();
  Matrix next_frozen = arena_.rows({steering_.frozen_rows(), lanes_});
  const Matrix growth = arena_.rows(growth_.matrices());
  const Matrix residual = arena_.rows(values);
  const Matrix trend = arena_.rows(values);
  const Matrix term = arena_.rows(values);
  double* share = arena_.row(lanes_);
  const Sites first = look_at_node(0, start, frozen_);
  if (log != nullptr) log->node(0, first, start.solution, frozen_);
  copy(values, start.solution, out);
  if (path_.kind.mirrored)
    first_z_ = repeated(arena_, {values.rows * model_.setting.noises, lanes_}, 1, start.z);

  for (std::size_t index = 0; index < count; ++index) {
    const Arena::Scope scope(arena_);
    begin_cell(index);
    cap(frozen_);
    source(start, start, {}, trend);
    if (log == nullptr) {
      sample_source(index, start, share, residual);
    } else {
      std::fill_n(share, lanes_, 0.0);
      hedged_leg(end_, start, term);
      kernels_.assign(values, residual, trend, cells_.dt);
      kernels_.subtract(values, residual, term);
    }
    growth_.exponential(arena_, steering_.a_in(frozen_), cells_.dt, growth);
    copy(growth_.matrices(), frozen_, next_frozen);
    growth_.extend(arena_, next_frozen, growth);

    Sites sites{};
    if (index + 1 == count) {
      sites.tile = {lanes_, cleared(arena_, 1, lanes_)[0], path_.x};
      model_.g(workspace_, lanes_, path_.x, next.solution);
    } else {
      // The source's trend across the cell is a control for the random time.
      sites = look_at_node(index + 1, next, next_frozen);
      source(next, start, growth, term);
      kernels_.subtract(values, term, trend);
      for (std::size_t lane = 0; lane < lanes_; ++lane) {
        share[lane] = ends_smoothly(lane) ? (0.5 - share[lane]) * cells_.dt[lane] : 0;
      }
      kernels_.add(values, residual, term, share);
    }
    copy(values, next.solution, term);
    kernels_.subtract(values, term, start.solution);
    growth_.add_product(residual, growth, term);
    growth_.add_product(out, frozen_, residual);
    if (log != nullptr) {
      log->cell(index, residual, growth);
      log->node(index + 1, sites, next.solution, next_frozen);
    }
    std::swap(start, next);
    std::swap(frozen_, next_frozen);
  }
}

void Course::control_z(Matrix out) const {
  const Extent extent{model_.setting.noises, lanes_};
  if (first_z_.data == nullptr)
    return fill({model_.setting.components * extent.rows, lanes_}, out, 0.0);
  const Matrix noise = arena_.rows(extent);
  double* along = arena_.row(lanes_);
  kernels_.assign(extent, noise, path_.mirrored_noise);
  for (std::size_t row = 0; row < model_.setting.components * extent.rows; row += extent.rows) {
    kernels_.dot(extent, noise, first_z_.from_row(row), along);
    copy(extent, first_z_.from_row(row), out.from_row(row));
    kernels_.add(extent, out.from_row(row), noise, {-1.0, along});
  }
}

// A lane that has arrived waits, with the slopes of the cell that it stopped in.
void Course::to_site(const double* elapsed, Matrix x, Matrix frozen) {
  const View view = allocate_view();
  const Matrix fresh = arena_.rows({steering_.frozen_rows(), lanes_});
  const Matrix growth = arena_.rows(growth_.matrices());
  double* until = arena_.row(lanes_);
  double* wait = arena_.row(lanes_);
  for (std::size_t index = 0; index < steering_.cell_count(); ++index) {
    const Arena::Scope scope(arena_);
    look_at_node(index, view, fresh);
    begin_cell(index);
    cap(fresh);
    for (std::size_t row = steering_.matrix_rows(); row < steering_.frozen_rows(); ++row) {
      for (std::size_t lane = 0; lane < lanes_; ++lane) {
        if (index == 0 || begin_[lane] < elapsed[lane]) frozen_[row][lane] = fresh[row][lane];
      }
    }
    for (std::size_t lane = 0; lane < lanes_; ++lane) {
      until[lane] = std::min(end_[lane], elapsed[lane]);
      wait[lane] = std::max(until[lane] - begin_[lane], 0.0);
    }
    leg(until, elapsed);
    growth_.exponential(arena_, steering_.a_in(frozen_), wait, growth);
    growth_.extend(arena_, frozen_, growth);
  }
  copy({model_.setting.dim, lanes_}, path_.x, x);
  copy({steering_.frozen_rows(), lanes_}, frozen_, frozen);
}

}  // namespace mlp::detail
