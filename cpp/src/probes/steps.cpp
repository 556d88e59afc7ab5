#include "probes/steps.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "diffusions/stops.hpp"
#include "probes/pieces.hpp"

namespace mlp::detail {
namespace {

constexpr Extent growth_extent{Sampler::growth_rounds, pack};

double time_of_lane(std::size_t lane, double horizon) {
  return horizon * (1 - (static_cast<double>(lane) / pack));
}

// How fast the drift pulls near the request's points, at times across the horizon. In the arena.
Matrix drift_growth(Workspace& workspace, const Request& request, Units units) {
  const Tile tile = request.thinned(4).tile(workspace, 0, 0, pack);
  for (std::size_t lane = 0; lane < pack; ++lane) {
    const double time = time_of_lane(lane, request.horizon);
    tile.remaining[lane] =
        units == Units::own ? just_after(time, request.model.setting.clock) : time;
  }
  const Matrix growth = workspace.arena.rows(growth_extent);
  fill(growth_extent, growth, 0.0);
  request.model.sampler->drift_growth(workspace, tile, units, growth);
  return growth;
}

}  // namespace

// Euler's error in a mean-reverting variance is half the rate times the step: here about 1%.
int default_steps(Workspace& workspace, const Request& request) {
  if (request.model.sampler->exact()) return 1;
  if (request.model.sampler->given_steps() > 0) return request.model.sampler->given_steps();
  constexpr int own_refined = 16;  // since nothing measures the bias that is left
  if (const int own = request.model.sampler->own_steps(request.horizon); own > 0)
    return own_refined * own;
  const Arena::Scope scope(workspace.arena);
  const Matrix growth = drift_growth(workspace, request, Units::common);
  double rate = 0;
  for (std::size_t round = 0; round < growth_extent.rows; ++round) {
    for (std::size_t lane = 0; lane < pack; ++lane) rate = std::max(rate, growth[round][lane]);
  }
  return static_cast<int>(
      std::clamp<double>(std::round(40 * (rate * request.horizon)), 50, max_steps));
}

// Euler's scheme is stable from about one step per unit of stiffness, and so between two stops that
// are close enough. Growth over two rounds, unlike that in one, does not depend on the units.
int stable_steps(Workspace& workspace, const Request& request, const std::vector<double>& stops) {
  constexpr double most_steps = 4096;
  if (const int own = request.model.sampler->own_steps(request.horizon); own > 0) return own;
  const Arena::Scope scope(workspace.arena);
  const Matrix growth = drift_growth(workspace, request, Units::own);
  double steps = fewest_steps;
  for (std::size_t lane = 0; lane < pack; ++lane) {
    std::size_t round = growth_extent.rows - 1;
    while (round > 1 && growth[round][lane] == 0) --round;
    const double rate = std::sqrt(growth[round][lane]) * std::sqrt(growth[round - 1][lane]);
    const double time =
        just_after(time_of_lane(lane, request.horizon), request.model.setting.clock);
    const auto next = std::lower_bound(stops.begin(), stops.end(), time, std::greater<>());
    const double span =
        (next == stops.begin() ? request.horizon : next[-1]) - (next == stops.end() ? 0 : *next);
    if (rate * span > 2) steps = std::max(steps, std::round(2 * rate * request.horizon));
  }
  return static_cast<int>(std::min(steps, most_steps));
}

}  // namespace mlp::detail
