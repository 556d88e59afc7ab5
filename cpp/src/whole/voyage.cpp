#include "whole/voyage.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "guides/course.hpp"
#include "whole/reading.hpp"

namespace mlp::detail {
namespace {

constexpr double leg_rounding = 1e-9;

Matrix rows_if(bool wanted, Arena& arena, Extent extent) {
  if (!wanted) return {};
  const Matrix rows = arena.rows(extent);
  fill(extent, rows, 0.0);
  return rows;
}

}  // namespace

Voyage::Voyage(Workspace& workspace, const Route& route, const Tile& starts)
    : solution(
          rows_if(route.surface != nullptr, workspace.arena,
                  {std::max(route.request.model.rows(true), route.request.model.f.solution_rows()),
                   starts.lanes})),
      distance(rows_if(route.surface != nullptr, workspace.arena, {1, starts.lanes})),
      control(rows_if(route.steering.has_value(), workspace.arena,
                      {route.request.noises, starts.lanes})),
      cash(rows_if(route.request.model.setting.dated, workspace.arena,
                   {route.request.components, starts.lanes})),
      exercise_time(rows_if(route.request.model.setting.dated, workspace.arena, {1, starts.lanes})),
      workspace_(workspace),
      route_(route),
      model_(route.request.model),
      starts_(starts),
      tour_(workspace, model_, trip_from(starts, 1, !route.stops.empty())) {
  if (model_.contract) fill({1, starts.lanes}, exercise_time, unbounded);
}

void Voyage::go(double elapsed, double longest) {
  const double horizon = route_.request.horizon;
  for (; next_stop_ < route_.stops.size(); ++next_stop_) {
    const double at = horizon - route_.stops[next_stop_];
    if (at >= elapsed - (leg_rounding * horizon)) break;
    if (at > elapsed_ + (leg_rounding * horizon)) go_evenly(at, longest);
  }
  go_evenly(elapsed, longest);
}

void Voyage::go_evenly(double elapsed, double longest) {
  const double begin = elapsed_;
  if (elapsed <= begin) return;
  const auto legs =
      static_cast<int>(std::max(std::ceil(((elapsed - begin) / longest) - leg_rounding), 1.0));
  for (int index = 1; index <= legs; ++index)
    leg(index == legs ? elapsed : begin + ((elapsed - begin) * index / legs));
}

void Voyage::leg(double elapsed) {
  if (route_.steering) look();
  const Arena::Scope scope(workspace_.arena);
  // A fold reverses the drift that it is given.
  const Matrix drift =
      repeated(workspace_.arena, {route_.request.noises, starts_.lanes}, 1, control);
  tour_.go(
      elapsed,
      [this](double remaining, const Settlement& settlement) { settle(remaining, settlement); },
      drift);
  last_dt_ = elapsed - elapsed_;
  elapsed_ = elapsed;
  looked_ = false;
  ++legs_;
}

void Voyage::settle(double remaining, const Settlement& settlement) {
  const Setting& setting = model_.setting;
  const std::size_t lanes = starts_.lanes;
  if (settlement.offer != nullptr && (route_.surface || remaining == 0)) {
    const Tile at{lanes, workspace_.arena.row(lanes), tour_.path().x};
    const Matrix holding = workspace_.arena.rows({1, lanes});
    std::fill_n(at.remaining, lanes, just_after(remaining, setting.clock));
    remaining == 0 ? living_g(workspace_, model_, lanes, at.x, alive(), holding)
                   : (*route_.surface)(workspace_, at, {holding});
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      if (settlement.is_taken(lane, holding[0][lane]))
        exercise_time[0][lane] = setting.clock.at(remaining);
    }
    settlement.exercise(lanes, holding[0], alive());
  }
  if (settlement.cash.data != nullptr)
    setting.kernels.add({setting.components, lanes}, cash, settlement.cash);
}

void Voyage::finish() {
  if (!model_.contract || route_.request.horizon == 0 || std::exchange(finished_, true)) return;
  const Arena::Scope scope(workspace_.arena);
  const Contract& contract = *model_.contract;
  settle(0,
         contract.settle(workspace_, contract.dates() - 1, starts_.lanes, tour_.path().x, alive()));
  looked_ = false;
}

void Voyage::look() {
  if (std::exchange(looked_, true)) return;
  Arena& arena = workspace_.arena;
  const Arena::Scope scope(arena);
  const Setting& setting = model_.setting;
  const std::size_t lanes = starts_.lanes;
  const Tile at{lanes, arena.row(lanes), x()};
  std::fill_n(at.remaining, lanes,
              reading_time(route_.request.horizon, elapsed_, setting.dated || !route_.stops.empty(),
                           setting.clock));
  read_tile(workspace_, model_, *route_.surface, at, {solution, {}, {}, distance},
            solution.from_row(setting.components));
  if (finished_) living_g(workspace_, model_, lanes, at.x, alive(), solution);
  if (setting.dated) {
    setting.kernels.scale({1, lanes}, distance, {finished_ ? 0.0 : 1.0, alive()});
    setting.kernels.scale({model_.rows(/*gradient=*/true), lanes}, solution, alive());
  }
  if (!route_.steering) return;

  const Steering& steering = *route_.steering;
  const Sites sites =
      sites_on(workspace_, model_, tour_.path(), at, static_cast<std::uint32_t>(legs_));
  steering.fill_partners(workspace_, sites, solution);
  const Matrix frozen = arena.rows({steering.frozen_rows(), lanes});
  steering.find_slopes(workspace_, sites, solution, arena.rows({setting.components, lanes}),
                       frozen);
  const Extent extent{setting.noises, lanes};
  double* squares = arena.row(lanes);
  if (setting.dated) setting.kernels.scale(extent, steering.b_in(frozen), alive());
  setting.kernels.subtract(extent, control, steering.b_in(frozen));
  setting.kernels.dot(extent, control, control, squares);
  roughness_ += last_dt_ * std::accumulate(squares, squares + lanes, 0.0);
  copy(extent, steering.b_in(frozen), control);
}

}  // namespace mlp::detail
