#include "adaptive/trail.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "equation/tour.hpp"
#include "guides/course.hpp"
#include "learning/trips.hpp"
#include "recursion/scheme.hpp"

namespace mlp::detail {
namespace {

constexpr int unguided_cells = 12;
constexpr std::uint32_t siblings = 8;

// In which f first acts.
double response_time(const Tuning& tuning) { return 1 / tuning.shift; }

std::vector<double> unguided_times(const Request& request, const Tuning& tuning) {
  std::vector<double> times = jumps_in_time(request.model, tuning, request.horizon);
  for (int node = 0; node <= unguided_cells; ++node)
    times.push_back(request.horizon * node / unguided_cells);
  if (request.model.contract)
    return Calendar(request.model, request.horizon, times, 1).nodes(request.horizon);
  times.push_back(response_time(tuning));
  std::sort(times.begin(), times.end(), std::greater<>());
  times.erase(std::unique(times.begin(), times.end()), times.end());
  return times;
}

// The integral of exp(slope s) over that length, with the growth capped.
double lasting(double slope, double length) {
  constexpr double steepest = 2;
  return slope == 0 ? length : std::expm1(std::min(slope * length, steepest)) / slope;
}

// Levels restore a weight of exp(-decay) as the terms of exp(decay) do. Once they hold a good share
// of it, their own means tell the rest far better than single paths can.
double hidden_share(double decay, int levels) {
  constexpr double telling = 0.35;
  double restored = 0;
  double term = std::exp(-decay);
  for (int level = 1; level <= levels; term *= decay / level++) restored += term;
  return std::fmax(1 - (restored / telling), 0);
}

}  // namespace

// Level 0's error at its start is residual + growth * that at its end.
struct Trails::Cell {
  double length = 0;
  Sites sites{};
  Matrix solution{};  // the baseline, as f reads it
  Matrix f{};
  Matrix residual{};
  Matrix lasting{};  // what a source adds over the cell, for each unit of it
  Matrix a{};        // these two are null for a shift
  Matrix growth{};
  Matrix cash{};  // at its end, if there are dates
  double* going = nullptr;
};

class Trails::Recorder final : public Log {
 public:
  Recorder(const Trails& trails, std::vector<Cell>& cells, Matrix g)
      : trails_(trails), model_(trails.model_), cells_(cells), g_(g) {}

  void node(std::size_t index, const Sites& at, Matrix solution, Matrix frozen) override {
    const std::size_t lanes = at.tile.lanes;
    if (index == cells_.size()) return copy({model_.setting.components, lanes}, solution, g_);
    const Cell& cell = cells_[index];
    std::copy_n(at.tile.remaining, lanes, cell.sites.tile.remaining);
    if (trails_.reads_x()) copy({model_.setting.state_rows(), lanes}, at.tile.x, cell.sites.tile.x);
    if (model_.partner)
      copy({model_.f.partners() * model_.setting.state_rows(), lanes}, at.partner_x,
           cell.sites.partner_x);
    copy({model_.f.solution_rows(), lanes}, solution, cell.solution);
    if (frozen.data != nullptr)
      copy({trails_.steering_->matrix_rows(), lanes}, trails_.steering_->a_in(frozen), cell.a);
  }

  void cell(std::size_t index, Matrix residual, Matrix growth) override {
    const Cell& cell = cells_[index];
    const Growth shape(model_.setting, cell.sites.tile.lanes);
    copy(shape.vectors(), residual, cell.residual);
    copy(shape.matrices(), growth, cell.growth);
  }

  void date(std::size_t node, Matrix cash, const double* going) override {
    const Cell& cell = cells_[node - 1];
    const std::size_t lanes = cell.sites.tile.lanes;
    if (cash.data != nullptr) copy({model_.setting.components, lanes}, cash, cell.cash);
    std::copy_n(going, lanes, cell.going);
  }

 private:
  const Trails& trails_;
  const Model& model_;
  std::vector<Cell>& cells_;
  Matrix g_;
};

Trails::Trails(const Request& request, const Tuning& tuning, int levels)
    : request_(request),
      model_(request.model),
      tuning_(tuning),
      levels_(levels),
      baseline_(nested_scheme(model_, tuning, request.horizon, request.guide).baseline),
      steering_(baseline_->steering()),
      times_(steering_ != nullptr ? node_times(request, *steering_)
                                  : unguided_times(request, tuning)) {}

bool Trails::reads_x() const { return model_.f.uses_position() || model_.f.uses_gradient(); }

double Trails::work() const {
  constexpr double bookkeeping = 4;
  const auto cells = static_cast<double>(times_.size() - 1);
  const bool stops =
      steering_ != nullptr || reads_x() || !model_.sampler->exact() || model_.contract;
  const double each_level =
      model_.f.work() + (bookkeeping * static_cast<double>(request_.components));
  return (((stops ? cells : 1) + (steering_ != nullptr ? 0 : siblings)) *
          static_cast<double>(request_.dim)) +
         (cells * (((levels_ + 1) * each_level * (flat() ? 1 : 2)) +
                   (steering_ != nullptr ? steering_->cell_work(/*with_source=*/false) : 0)));
}

std::size_t Trails::width() const {
  constexpr std::size_t most_numbers = 1U << 20U;
  const std::size_t rows =
      model_.f.solution_rows() + (model_.setting.state_rows() * model_.f.evaluations());
  std::size_t lanes = model_.costly_calls() ? 1024 : 64;
  while (lanes > pack && lanes * rows * times_.size() > most_numbers) lanes /= 2;
  return lanes;
}

std::vector<Trails::Cell> Trails::allocate(Arena& arena, std::size_t lanes) const {
  const Growth shape(model_.setting, lanes);
  std::vector<Cell> cells(times_.size() - 1);
  for (std::size_t index = 0; index < cells.size(); ++index) {
    Cell& cell = cells[index];
    cell.length = times_[index] - times_[index + 1];
    cell.sites.tile = {lanes, arena.row(lanes)};
    if (reads_x()) cell.sites.tile.x = arena.rows({model_.setting.state_rows(), lanes});
    if (model_.partner)
      cell.sites.partner_x = arena.rows({model_.f.partners() * model_.setting.state_rows(), lanes});
    cell.solution = arena.rows({model_.f.solution_rows(), lanes});
    for (Matrix* each : {&cell.f, &cell.residual, &cell.lasting})
      *each = arena.rows(shape.vectors());
    if (model_.contract) {
      cell.cash = cleared(arena, request_.components, lanes);
      cell.going = arena.row(lanes);
      std::fill_n(cell.going, lanes, 1.0);
    }
    if (steering_ == nullptr) continue;
    for (Matrix* each : {&cell.a, &cell.growth}) *each = arena.rows(shape.matrices());
  }
  return cells;
}

// The last residual holds the guide's error at T, which must meet f before any of it has decayed.
void Trails::follow(Workspace& workspace, const Tile& from, std::vector<Cell>& cells,
                    Matrix last) const {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Growth growth(model_.setting, from.lanes);
  Walk walk(workspace, *model_.sampler,
            trip_from(from, steps_in_a_leg(tuning_), !steering_->stops.empty()));
  Recorder recorder(*this, cells, last);
  const Matrix values = arena.rows(growth.vectors());
  Course(workspace, *steering_, walk, /*mirror_image=*/false).to_end(values, &recorder);
  const Tile end{from.lanes, arena.row(from.lanes), walk.path().x};
  std::fill_n(end.remaining, from.lanes, nearest_end * request_.horizon);
  (*steering_->surface)(workspace, end, {values});
  model_.setting.kernels.subtract(growth.vectors(), last, values);
  growth.add_product(cells.back().residual, cells.back().growth, last, -1);
  for (std::size_t index = 0; index < cells.size(); ++index) {
    const Cell& cell = cells[index];
    for (std::size_t row = 0; row < request_.components; ++row) {
      const double* slope = cell.a[row * (request_.components + 1)];
      for (std::size_t lane = 0; lane < from.lanes; ++lane)
        cell.lasting[row][lane] = lasting(slope[lane], cell.length);
    }
    settle(workspace, cell, index + 1 < cells.size() ? cells[index + 1].solution : values);
  }
}

// Reads f at the baseline. If that is flat in x, the cell gets the residual of a step from the
// baseline at its end, so that a u at which f is 0 stays put, however unstable it is.
void Trails::settle(Workspace& workspace, const Cell& cell, Matrix at_end) const {
  const Trial trial(workspace);
  const Kernels& kernels = model_.setting.kernels;
  const Extent values{request_.components, cell.sites.tile.lanes};
  if (flat()) {
    copy(values, at_end, cell.residual);
    pass_date(cell, cell.residual);
    if (cell.cash.data != nullptr) kernels.add(values, cell.residual, cell.cash);
    const Arena::Scope scope(workspace.arena);
    const Matrix before = repeated(workspace.arena, values, 1, cell.residual);
    kernels.subtract(values, cell.residual, cell.solution);
    copy(values, before, cell.solution);
  }
  model_.f(workspace, cell.sites, cell.solution, cell.f);
  for (std::size_t row = 0; flat() && row < values.rows; ++row)
    kernels.add({1, values.lanes}, cell.residual.from_row(row), cell.f.from_row(row),
                cell.lasting[row]);
}

// What comes after a path's end counts for nothing before it.
void Trails::pass_date(const Cell& cell, Matrix values) const {
  if (cell.going != nullptr)
    model_.setting.kernels.scale({request_.components, cell.sites.tile.lanes}, values, cell.going);
}

// The process smooths g before f has acted on it, and may well take it all into one of f's basins.
void Trails::mean_g(Workspace& workspace, Tile from, Matrix out) const {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Extent values{request_.components, from.lanes};
  const double left = response_time(tuning_);
  const auto steps = static_cast<int>(std::ceil(tuning_.steps * left / request_.horizon));
  const Matrix g = arena.rows(values);
  from.remaining = arena.row(from.lanes);
  std::fill_n(from.remaining, from.lanes, left);
  for (from.branch = 1; from.branch <= siblings; ++from.branch) {
    const Arena::Scope own_scope(arena);
    Walk walk(workspace, *model_.sampler, trip_from(from, steps, /*stops=*/true));
    walk.leg({from.remaining});
    model_.g(workspace, from.lanes, walk.path().x, g);
    model_.setting.kernels.accumulate(from.branch - 1, values, out, g, 1.0 / siblings);
  }
}

void Trails::wander(Workspace& workspace, const Tile& from, std::vector<Cell>& cells,
                    Matrix last) const {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Extent values{request_.components, from.lanes};

  Tour tour(workspace, model_,
            trip_from(from, (tuning_.steps + unguided_cells - 1) / unguided_cells, /*stops=*/true));
  const Path& path = tour.path();
  Recorder recorder(*this, cells, last);
  Sites at = model_.sites(workspace, from);
  at.tile.remaining = arena.row(from.lanes);
  const Matrix start = arena.rows({model_.f.solution_rows(), from.lanes});
  baseline_->fill_start(workspace, at, start);
  for (std::size_t index = 0; index < cells.size(); ++index) {
    std::fill_n(at.tile.remaining, from.lanes, (times_[index] + times_[index + 1]) / 2);
    recorder.node(index, at, start, {});
    const bool branches = !model_.contract && times_[index + 1] == response_time(tuning_);
    if (!reads_x() && model_.sampler->exact() && !branches && !model_.contract) continue;
    tour.go(request_.horizon - times_[index + 1],
            [&](double /*remaining*/, const Settlement& settlement) {
              recorder.date(index + 1, settlement.cash, path.alive);
              revive({model_.setting.state_rows(), from.lanes}, path.x, path.alive);
            });
    at.tile.x = path.x;
    if (branches) mean_g(workspace, at.tile, last);
  }
  if (model_.contract) tour.close(last);
  model_.setting.kernels.subtract(values, last, start);
  for (const Cell& cell : cells) {
    fill(values, cell.lasting, lasting(-tuning_.shift, cell.length));
    settle(workspace, cell, start);
  }
}

// Takes an error back over a cell, with what is left of f read at a lower level's error, if any.
void Trails::cross(Workspace& workspace, const Cell& cell, Matrix lower, Matrix error) const {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Kernels& kernels = model_.setting.kernels;
  const std::size_t lanes = cell.sites.tile.lanes;
  const Growth growth(model_.setting, lanes);
  const Extent values = growth.vectors();
  const double decay = std::exp(-tuning_.shift * cell.length);
  const Matrix rest = arena.rows(values);
  if (lower.data != nullptr) {
    const Matrix solution = repeated(arena, {model_.f.solution_rows(), lanes}, 1, cell.solution);
    kernels.add(values, solution, lower);
    model_.f(workspace, cell.sites, solution, rest);
    kernels.subtract(values, rest, cell.f);
    if (steering_ != nullptr) {
      growth.add_product(rest, cell.a, lower, -1);
    } else {
      kernels.add(values, rest, lower, tuning_.shift);
    }
    for (std::size_t row = 0; row < values.rows; ++row) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        double& added = rest[row][lane] *= cell.lasting[row][lane];
        if (!std::isfinite(added)) added = 0;
        // Where f is steeper than a, the error dies, and the step must not overshoot.
        const double kept = (steering_ != nullptr ? cell.growth[0][lane] : decay) * lower[0][lane];
        if (values.rows == 1 && (kept + added < 0) != (lower[0][lane] < 0)) added = -kept;
      }
    }
  }
  if (steering_ != nullptr) {
    growth.apply(arena, cell.growth, error);
  } else {
    kernels.scale(values, error, decay);
  }
  kernels.add(values, error, cell.residual);
  if (lower.data != nullptr) kernels.add(values, error, rest);
}

// Takes the error at T to what the levels leave of that at the start.
void Trails::solve(Workspace& workspace, const std::vector<Cell>& cells, Matrix out) const {
  constexpr double widest = 4;  // times level 0 and the baseline: a path alone may blow up
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Extent values{request_.components, cells[0].sites.tile.lanes};
  const Trial trial(workspace);
  std::vector<Matrix> errors;  // after each level, and last the solution's
  errors.reserve(static_cast<std::size_t>(levels_) + 1);
  for (int level = 0; level < levels_; ++level) errors.push_back(repeated(arena, values, 1, out));
  errors.push_back(out);
  std::vector<double> reach(values.rows);
  for (auto cell = cells.rbegin(); cell != cells.rend(); ++cell) {
    for (std::size_t row = 0; row < values.rows; ++row) {
      for (std::size_t lane = 0; lane < values.lanes; ++lane) {
        reach[row] = std::fmax(reach[row], widest * (std::abs(errors[0][row][lane]) +
                                                     std::abs(cell->residual[row][lane]) +
                                                     std::abs(cell->solution[row][lane])));
      }
    }
    for (const Matrix error : errors) pass_date(*cell, error);
    for (std::size_t level = errors.size(); level-- > 1;) {
      cross(workspace, *cell, errors[level + 1 == errors.size() ? level : level - 1],
            errors[level]);
      for (std::size_t row = 0; row < values.rows; ++row) {
        std::transform(errors[level][row], errors[level][row] + values.lanes, errors[level][row],
                       [&](double each) { return std::clamp(each, -reach[row], reach[row]); });
      }
    }
    cross(workspace, *cell, {}, errors[0]);
  }
  model_.setting.kernels.subtract(values, out, errors[errors.size() - 2]);
}

void Trails::missed(Workspace& workspace, const Tile& from, Matrix out) const {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Kernels& kernels = model_.setting.kernels;
  const Extent values{request_.components, from.lanes};
  std::vector<Cell> cells = allocate(arena, from.lanes);
  if (steering_ != nullptr) {
    follow(workspace, from, cells, out);
  } else {
    wander(workspace, from, cells, out);
  }
  solve(workspace, cells, out);
  // A hedge leaves noise, which the levels average out before f sees it. With every other sign
  // reversed, the residuals are that noise alone, and only what stands out from its effect counts.
  if (!flat()) {
    constexpr double margin = 2;  // root mean squares
    const Matrix of_noise = arena.rows(values);
    fill(values, of_noise, 0.0);
    for (std::size_t index = 0; index < cells.size(); index += 2)
      kernels.scale(values, cells[index].residual, -1.0);
    solve(workspace, cells, of_noise);
    for (std::size_t row = 0; row < values.rows; ++row) {
      const double* noise = of_noise[row];
      const double floor =
          margin * std::sqrt(std::inner_product(noise, noise + from.lanes, noise, 0.0) /
                             static_cast<double>(from.lanes));
      std::transform(out[row], out[row] + from.lanes, out[row], [&](double each) {
        return std::copysign(std::fdim(std::abs(each), floor), each);
      });
    }
  }

  const Matrix decays = arena.rows(values);
  deepest_decays(arena, cells, decays);
  for (std::size_t row = 0; row < values.rows; ++row) {
    for (std::size_t lane = 0; lane < from.lanes; ++lane) {
      double& value = out[row][lane] *= hidden_share(decays[row][lane], levels_ - 1);
      if (!std::isfinite(value)) value = 0;
    }
  }
}

// Minus the logarithm of the least weight along each path.
void Trails::deepest_decays(Arena& arena, const std::vector<Cell>& cells, Matrix out) const {
  constexpr double least_weight = 1e-300;
  const Arena::Scope scope(arena);
  const std::size_t lanes = cells[0].sites.tile.lanes;
  const Growth growth(model_.setting, lanes);
  fill(growth.vectors(), out, tuning_.shift * request_.horizon);
  if (steering_ == nullptr) return;
  const Matrix weight = arena.rows(growth.matrices());
  growth.identity(weight);
  for (const Cell& cell : cells) {
    growth.extend(arena, weight, cell.growth);
    for (std::size_t row = 0; row < request_.components; ++row) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double size = growth.row_norm(weight, steering_->scale, row, lane);
        out[row][lane] = std::fmax(out[row][lane], -std::log(std::fmax(size, least_weight)));
      }
    }
  }
}

}  // namespace mlp::detail
