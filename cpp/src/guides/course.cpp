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
      frozen_(arena_.rows({steering.frozen_rows(), lanes_})) {
  growth_.identity(frozen_);
}

void Course::set_out(const double* destination) {
  if (steering_.calendar) {
    trade_.emplace(workspace_, model_, *steering_.calendar, walk_,
                   Destination{destination, 1.0, mirror_image_});
    dt_ = arena_.row(lanes_);
  } else {
    dt_ = cells_
              .emplace(arena_, model_.setting.clock, grid_, Destination{path_.from.remaining},
                       steering_.cells)
              .dt;
  }
}

bool Course::skips(std::size_t index, int legs) {
  if (!trade_ || !trade_->idle(index)) return false;
  for (int leg = 0; leg < legs; ++leg) walk_.skip_leg();
  return true;
}

Course::View Course::allocate_view(std::size_t lanes) const {
  const Setting& setting = model_.setting;
  const Extent values{setting.components, lanes};
  View view{arena_.rows({model_.f.solution_rows(), lanes}), {}, {}, {}, arena_.rows(values)};
  if (shock_.data == nullptr) return view;
  view.z = model_.f.uses_gradient() ? view.solution.from_row(setting.components)
                                    : arena_.rows({setting.components * setting.noises, lanes});
  view.grad = arena_.rows({setting.components * setting.dim, lanes});
  if (steering_.surface->bends() && model_.sampler->exact()) view.bend = arena_.rows(values);
  return view;
}

void Course::begin_cell(std::size_t index) {
  std::copy_n(end_, lanes_, begin_);
  if (trade_) {
    trade_->head_for(index);
    for (std::size_t lane = 0; lane < lanes_; ++lane)
      dt_[lane] = std::max(trade_->end[lane] - path_.elapsed[lane], 0.0);
    std::copy_n(path_.elapsed, lanes_, begin_);
    std::copy_n(trade_->end, lanes_, end_);
    return;
  }
  cells_->head_for(static_cast<int>(index));
  for (std::size_t lane = 0; lane < lanes_; ++lane) end_[lane] += dt_[lane];
}

// Where the path stands, in the arena.
Sites Course::sites_at(const double* elapsed, std::uint32_t slot) {
  const Tile tile{lanes_, arena_.row(lanes_), started_ ? path_.x : path_.from.x};
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    tile.remaining[lane] = reading_time(path_.from.remaining[lane], elapsed[lane],
                                        trade_ || !steering_.stops.empty(), model_.setting.clock);
  }
  return sites_on(workspace_, model_, path_, tile, slot);
}

// The guide and f where `wanted` is null or not 0, and 0 elsewhere. With `frozen`, f's slopes too.
void Course::look(const Sites& sites, const double* wanted, const View& view, Matrix frozen) {
  const Arena::Scope scope(arena_);
  const Setting& setting = model_.setting;
  const Subset some(arena_, lanes_, wanted);
  const View own = some.whole() ? view : allocate_view(some.size());
  const Matrix own_frozen = some.room(steering_.frozen_rows(), frozen);
  if (some.size() > 0) {
    const Sites at = model_.among(some, sites);
    steering_.fill_solution(workspace_, at, own.solution, own.z, own.grad, own.bend);
    if (!model_.f.exists()) {
      fill({setting.components, some.size()}, own.f, 0.0);
      if (frozen.data != nullptr)
        fill({steering_.matrix_rows(), some.size()}, steering_.a_in(own_frozen), 0.0);
    } else if (frozen.data != nullptr) {
      steering_.find_slopes(workspace_, at, own.solution, own.f, own_frozen);
    } else {
      model_.f(workspace_, at, own.solution, own.f);
    }
  }
  some.spread(model_.f.solution_rows(), own.solution, view.solution);
  if (!model_.f.uses_gradient()) some.spread(setting.components * setting.noises, own.z, view.z);
  if (!model_.sampler->exact()) some.spread(setting.components * setting.dim, own.grad, view.grad);
  some.spread(setting.components, own.bend, view.bend);
  some.spread(setting.components, own.f, view.f);
  if (frozen.data != nullptr)
    some.spread(steering_.frozen_rows() - steering_.matrix_rows(), steering_.a_in(own_frozen),
                steering_.a_in(frozen));
}

Sites Course::look_at_node(std::size_t index, const View& view, Matrix frozen) {
  const Sites sites = sites_at(end_, node_slot(index));
  look(sites, trade_ && index > 0 ? trade_->present : nullptr, view, frozen);
  return sites;
}

// The same after the node's events. `before` gets what the guide makes of u just before them.
Sites Course::pass_node(std::size_t index, const View& view, Matrix frozen, Matrix before,
                        Log* log) {
  const Extent values = growth_.vectors();
  const Settlement settlement = trade_ ? trade_->arrive(index - 1) : Settlement{};
  const bool is_date = trade_ && (*steering_.calendar)[index - 1].date;
  double* going = is_date ? trade_->present : nullptr;
  if (is_date && log != nullptr) {
    going = repeated(arena_, {1, lanes_}, 1, as_row(going)).data;
    trade_->revive_all();
  }
  const Sites sites = look_at_node(index, view, frozen);
  copy(values, view.solution, before);
  if (!is_date) return sites;

  if (log == nullptr) {
    trade_->exercise(settlement, view.solution[0]);
    kernels_.scale(values, view.solution, going);
  } else {
    const Tile at{lanes_, arena_.row(lanes_), path_.x};
    std::fill_n(at.remaining, lanes_, (*steering_.calendar)[index - 1].remaining);
    if (settlement.offer != nullptr) log->offer(at, settlement, view.solution[0], frozen[0]);
    settlement.exercise(lanes_, view.solution[0], going);
    log->date(index, settlement.cash, going);
  }
  kernels_.scale(values, before, going);
  if (settlement.cash.data != nullptr) kernels_.add(values, before, settlement.cash);
  return sites;
}

// Far from where it was fitted, a guide can say anything.
void Course::cap(Matrix frozen) const {
  constexpr double longest_leap = 4;  // of the drift in one cell, over the noise's length
  growth_.cap(steering_.a_in(frozen), dt_, steering_.scale);
  const Matrix b = steering_.b_in(frozen);
  if (b.data == nullptr) return;
  const Arena::Scope scope(arena_);
  const Extent extent{model_.setting.noises, lanes_};
  const double limit = longest_leap * longest_leap * static_cast<double>(extent.rows);
  double* factor = arena_.row(lanes_);
  kernels_.dot(extent, b, b, factor);
  bool any = false;
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    const double square = factor[lane] * dt_[lane];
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
    wait[lane] = share[lane] * dt_[lane];
    elapsed[lane] = begin_[lane] + wait[lane];
  }
  const Matrix term = arena_.rows(values);
  hedged_leg(elapsed, start, term);
  kernels_.assign(values, residual, term, -1.0);

  const View inside = allocate_view(lanes_);
  const Matrix growth = arena_.rows(growth_.matrices());
  look(sites_at(elapsed, source_slot(index)), trade_ ? dt_ : nullptr, inside, {});
  growth_.exponential(arena_, steering_.a_in(frozen_), wait, growth);
  source(inside, start, growth, term);
  kernels_.add(values, residual, term, dt_);
  hedged_leg(end_, inside, term);
  growth_.add_product(residual, growth, term, -1);
}

bool Course::ends_smoothly(std::size_t index, std::size_t lane) const {
  if (trade_) return (*steering_.calendar)[index].smooth && trade_->present[lane] != 0;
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
  set_out(path_.from.remaining);
  View start = allocate_view(lanes_);
  View next = allocate_view(lanes_);
  Matrix next_frozen = arena_.rows({steering_.frozen_rows(), lanes_});
  const Matrix growth = arena_.rows(growth_.matrices());
  const Matrix residual = arena_.rows(values);
  const Matrix trend = arena_.rows(values);
  const Matrix at_end = arena_.rows(values);
  const Matrix term = arena_.rows(values);
  double* share = arena_.row(lanes_);
  const Sites first = look_at_node(0, start, frozen_);
  if (log != nullptr) log->node(0, first, start.solution, frozen_);
  copy(values, start.solution, out);
  if (path_.kind.mirrored)
    first_z_ = repeated(arena_, {values.rows * model_.setting.noises, lanes_}, 1, start.z);

  for (std::size_t index = 0; index < count; ++index) {
    if (skips(index, 2)) continue;
    const Arena::Scope scope(arena_);
    begin_cell(index);
    cap(frozen_);
    source(start, start, {}, trend);
    if (log == nullptr) {
      sample_source(index, start, share, residual);
    } else {
      std::fill_n(share, lanes_, 0.0);
      hedged_leg(end_, start, term);
      kernels_.assign(values, residual, trend, dt_);
      kernels_.subtract(values, residual, term);
    }
    growth_.exponential(arena_, steering_.a_in(frozen_), dt_, growth);
    copy(growth_.matrices(), frozen_, next_frozen);
    growth_.extend(arena_, next_frozen, growth);

    Sites sites{};
    if (index + 1 == count) {
      sites.tile = {lanes_, cleared(arena_, 1, lanes_)[0], path_.x};
      close(workspace_, model_, lanes_, path_.x, path_.alive, next.solution);
      copy(values, next.solution, at_end);
    } else {
      // The source's trend across the cell is a control for the random time.
      sites = pass_node(index + 1, next, next_frozen, at_end, log);
      source(next, start, growth, term);
      kernels_.subtract(values, term, trend);
      for (std::size_t lane = 0; lane < lanes_; ++lane) {
        share[lane] = ends_smoothly(index, lane) ? (0.5 - share[lane]) * dt_[lane] : 0;
      }
      kernels_.add(values, residual, term, share);
    }
    kernels_.subtract(values, at_end, start.solution);
    growth_.add_product(residual, growth, at_end);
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
  set_out(elapsed);
  const View view = allocate_view(lanes_);
  const Matrix before = arena_.rows(growth_.vectors());
  const Matrix fresh = arena_.rows({steering_.frozen_rows(), lanes_});
  const Matrix growth = arena_.rows(growth_.matrices());
  double* until = arena_.row(lanes_);
  double* wait = arena_.row(lanes_);
  look_at_node(0, view, fresh);
  for (std::size_t index = 0; index < steering_.cell_count(); ++index) {
    if (skips(index, 1)) continue;
    const Arena::Scope scope(arena_);
    begin_cell(index);
    cap(fresh);
    for (std::size_t lane = 0; lane < lanes_; ++lane) {
      until[lane] = trade_ ? trade_->until[lane] : std::min(end_[lane], elapsed[lane]);
      wait[lane] = std::max(until[lane] - begin_[lane], 0.0);
    }
    for (std::size_t row = steering_.matrix_rows(); row < steering_.frozen_rows(); ++row) {
      for (std::size_t lane = 0; lane < lanes_; ++lane) {
        if (index == 0 || wait[lane] > 0) frozen_[row][lane] = fresh[row][lane];
      }
    }
    leg(until, elapsed);
    growth_.exponential(arena_, steering_.a_in(frozen_), wait, growth);
    growth_.extend(arena_, frozen_, growth);
    if (index + 1 < steering_.cell_count()) pass_node(index + 1, view, fresh, before, nullptr);
  }
  copy({model_.setting.state_rows(), lanes_}, path_.x, x);
  copy({steering_.frozen_rows(), lanes_}, frozen_, frozen);
}

}  // namespace mlp::detail
