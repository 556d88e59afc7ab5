#include "probes/accuracy.hpp"

#include <algorithm>
#include <cmath>

#include "diffusions/walk.hpp"

namespace mlp::detail {
namespace {

constexpr std::uint32_t stepping_stream = 0xFFFFFF02;
constexpr int checkpoints = 8;
constexpr std::size_t stepping_paths = 4 * pack;

// What is left of the size of their mean beyond its noise.
template <class Sample>
double clear_mean(const Sample& sample) {
  constexpr double deviations = 3;
  double sum = 0;
  double squares = 0;
  for (std::size_t lane = 0; lane < stepping_paths; ++lane) {
    sum += sample(lane) / stepping_paths;
    squares += sample(lane) * sample(lane) / stepping_paths;
  }
  const double noise = std::sqrt(std::max(squares - (sum * sum), 0.0) / stepping_paths);
  return std::max(std::abs(sum) - (deviations * noise), 0.0);
}

// The same paths are walked again with half the step, which takes half of the bias away.
double bias_of(Workspace& workspace, const Request& request, const std::vector<double>& stops,
               int steps) {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Tile from =
      request.thinned(2).independent_tile(workspace, stepping_stream, 0, stepping_paths);
  Path coarse{from, from.draws(path_tag(terminal_tag)), {steps, /*merge=*/2}};
  if (!stops.empty()) coarse.kind.stops = &stops;
  Path fine = coarse;
  fine.kind = {2 * steps, /*merge=*/1, /*split=*/2};
  fine.kind.stops = coarse.kind.stops;
  Walk coarse_walk(workspace, *request.model.sampler, coarse);
  Walk fine_walk(workspace, *request.model.sampler, fine);
  const Extent extent{request.dim, stepping_paths};
  const Matrix rough = arena.rows(extent);
  const Matrix close = arena.rows(extent);
  double* elapsed = arena.row(stepping_paths);
  std::vector<double> moved(request.dim);
  std::vector<double> changed(request.dim);
  for (int index = 1; index <= checkpoints; ++index) {
    const Destination next{elapsed, 1.0 * index / checkpoints};
    std::fill_n(elapsed, stepping_paths, next.fraction * request.horizon);
    coarse_walk.to(next, {Statistic::store, rough});
    fine_walk.to(next, {Statistic::store, close});
    for (std::size_t i = 0; i < request.dim; ++i) {
      const auto square = [&](Matrix x, std::size_t lane) {
        return std::pow(x[i][lane] - from.x[i][lane], 2);
      };
      double mean_square = 0;
      for (std::size_t lane = 0; lane < stepping_paths; ++lane)
        mean_square += square(close, lane) / stepping_paths;
      if (mean_square == 0) continue;
      moved[i] = std::max(moved[i], std::sqrt(mean_square));
      changed[i] =
          std::max({changed[i],
                    clear_mean([&](std::size_t lane) { return close[i][lane] - rough[i][lane]; }),
                    clear_mean([&](std::size_t lane) {
                      return square(close, lane) - square(rough, lane);
                    }) / (2 * moved[i])});
    }
  }
  double worst = 0;
  for (std::size_t i = 0; i < request.dim; ++i) {
    if (moved[i] > 0) worst = std::max(worst, 2 * changed[i] / moved[i]);
  }
  return worst;
}

}  // namespace

std::string Stepping::doubt() const {
  constexpr double large = 0.02;
  if (bias < large) return "";
  return text("even ", steps, " Euler steps leave a bias of about ",
              roughly(100 * std::min(bias, 1.0)), "% in the SDE's paths: give SDE(steps=) about ",
              roughly(steps * std::min(bias, 1.0) / (large / 4)), ", or shorten T");
}

Stepping accurate_steps(Workspace& workspace, const Request& request,
                        const std::vector<double>& stops, int least, int most) {
  constexpr double small = 0.004;
  constexpr double most_at_once = 8;
  constexpr double margin = 1.3;
  Stepping found{least};
  const Sampler& sampler = *request.model.sampler;
  while (!sampler.exact() && sampler.own_steps(request.horizon) == 0 && least <= most) {
    try {
      found.bias =
          bias_of(workspace, request, stops, checkpoints * (1 + ((found.steps - 1) / checkpoints)));
    } catch (const Overflow&) {
      found.bias = unbounded;
    }
    if (found.bias <= small || found.steps == most) break;
    found.steps = static_cast<int>(
        std::min<double>(found.steps * std::min(margin * found.bias / small, most_at_once), most));
  }
  return found;
}

}  // namespace mlp::detail
