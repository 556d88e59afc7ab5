#include "whole/voyage.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "guides/course.hpp"
#include "whole/reading.hpp"

namespace mlp::detail {
namespace {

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
      workspace_(workspace),
      route_(route),
      model_(route.request.model),
      starts_(starts),
      walk_(workspace, *model_.sampler, trip_from(starts, 1, !route.stops.empty())) {}

void Voyage::go(double elapsed, double longest) {
  constexpr double rounding = 1e-9;
  const double horizon = route_.request.horizon;
  for (const double stop : route_.stops) {
    const double at = horizon - stop;
    if (at > elapsed_ + (rounding * horizon) && at < elapsed - (rounding * horizon))
      go(at, longest);
  }
  const double begin = elapsed_;
  if (elapsed <= begin) return;
  const auto legs =
      static_cast<int>(std::max(std::ceil(((elapsed - begin) / longest) - rounding), 1.0));
  for (int index = 1; index <= legs; ++index)
    leg(index == legs ? elapsed : begin + ((elapsed - begin) * index / legs));
}

void Voyage::leg(double elapsed) {
  if (route_.steering) look();
  const Arena::Scope scope(workspace_.arena);
  double* until = workspace_.arena.row(starts_.lanes);
  std::fill_n(until, starts_.lanes, elapsed);
  // A fold reverses the drift that it is given.
  const Matrix drift =
      repeated(workspace_.arena, {route_.request.noises, starts_.lanes}, 1, control);
  walk_.leg({until, 1.0, /*mirror_image=*/false, starts_.remaining, drift});
  last_dt_ = elapsed - elapsed_;
  elapsed_ = elapsed;
  looked_ = false;
  ++legs_;
}

void Voyage::look() {
  if (std::exchange(looked_, true)) return;
  Arena& arena = workspace_.arena;
  const Arena::Scope scope(arena);
  const Setting& setting = model_.setting;
  const std::size_t lanes = starts_.lanes;
  const Tile at{lanes, arena.row(lanes), x()};
  std::fill_n(at.remaining, lanes,
              reading_time(route_.request.horizon, elapsed_, !route_.stops.empty(), setting.clock));
  read_tile(workspace_, model_, *route_.surface, at, {solution, {}, {}, distance},
            solution.from_row(setting.components));
  if (!route_.steering) return;

  const Steering& steering = *route_.steering;
  const Sites sites =
      sites_on(workspace_, model_, walk_.path(), at, static_cast<std::uint32_t>(legs_));
  steering.fill_partners(workspace_, sites, solution);
  const Matrix frozen = arena.rows({steering.frozen_rows(), lanes});
  steering.find_slopes(workspace_, sites, solution, arena.rows({setting.components, lanes}),
                       frozen);
  const Extent extent{setting.noises, lanes};
  double* squares = arena.row(lanes);
  setting.kernels.subtract(extent, control, steering.b_in(frozen));
  setting.kernels.dot(extent, control, control, squares);
  roughness_ += last_dt_ * std::accumulate(squares, squares + lanes, 0.0);
  copy(extent, steering.b_in(frozen), control);
}

}  // namespace mlp::detail
