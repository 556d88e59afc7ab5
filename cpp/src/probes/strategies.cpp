#include "probes/strategies.hpp"

#include <algorithm>
#include <cmath>

#include "diffusions/walk.hpp"
#include "equation/tour.hpp"

namespace mlp::detail {
namespace {

constexpr std::uint32_t free_path_stream = 0xFFFFFF03;
constexpr std::size_t free_legs = 12;

// From one point. In the arena, and on trial.
class FreePaths {
 public:
  FreePaths(Workspace& workspace, const Request& one, int steps, std::size_t first,
            std::size_t lanes)
      : workspace_(workspace),
        request_(one),
        model_(one.model),
        lanes_(lanes),
        rows_(model_.setting.state_rows()),
        x_(workspace.arena.rows({free_legs * rows_, lanes})),
        cash_(cleared(workspace.arena, free_legs + 1, lanes)),
        alive_(workspace.arena.rows({free_legs, lanes})),
        collected_(workspace.arena.rows({1, lanes})) {
    const Tile from = one.tile(workspace, free_path_stream, first, lanes);
    Tour tour(workspace, model_,
              trip_from(from, 1 + ((steps - 1) / static_cast<int>(free_legs)), /*stops=*/false));
    fill({free_legs, lanes}, alive_, 1.0);
    for (std::size_t leg = 0; leg <= free_legs; ++leg) {
      tour.go(leg < free_legs ? middle(leg) : one.horizon,
              [&](double /*remaining*/, const Settlement& settlement) {
                if (settlement.cash.data != nullptr)
                  model_.setting.kernels.add({1, lanes}, cash_.from_row(leg), settlement.cash);
              });
      if (leg == free_legs) break;
      copy({rows_, lanes}, tour.path().x, x_.from_row(leg * rows_));
      if (model_.contract) std::copy_n(tour.path().alive, lanes, alive_[leg]);
    }
    tour.close(collected_);
  }

  // G, by u' = f(u, 0) back along each.
  const double* collect() {
    const Arena::Scope scope(workspace_.arena);
    const Matrix solution = workspace_.arena.rows({model_.f.solution_rows(), lanes_});
    const Matrix rate = workspace_.arena.rows({1, lanes_});
    fill({model_.f.solution_rows(), lanes_}, solution, 0.0);
    for (std::size_t leg = free_legs; leg-- > 0;) {
      model_.setting.kernels.add({1, lanes_}, collected_, cash_.from_row(leg + 1));
      copy({1, lanes_}, collected_, solution);
      model_.f(workspace_, sites(leg), solution, rate);
      model_.setting.kernels.add({1, lanes_}, collected_, rate,
                                 {request_.horizon / free_legs, alive_[leg]});
    }
    model_.setting.kernels.add({1, lanes_}, collected_, cash_);
    return collected_[0];
  }

  // c, from f at the guide's z, at its opposite and at 0.
  double curvature(const Steering& steering) {
    const Arena::Scope scope(workspace_.arena);
    const Kernels& kernels = model_.setting.kernels;
    const Extent extent{request_.noises, lanes_};
    const Matrix solution = workspace_.arena.rows({model_.f.solution_rows(), lanes_});
    const Matrix z = solution.from_row(1);
    const Matrix rows = workspace_.arena.rows({4, lanes_});
    double bend = 0;
    double squares = 0;
    for (std::size_t leg = 0; leg < free_legs; ++leg) {
      const Sites at = sites(leg);
      steering.fill_solution(workspace_, at, solution);
      kernels.dot(extent, z, z, rows[3]);
      for (std::size_t side = 0; side < 3; ++side) {
        model_.f(workspace_, at, solution, rows.from_row(side));
        kernels.scale(extent, z, side == 0 ? -1.0 : 0.0);
      }
      for (std::size_t lane = 0; lane < lanes_; ++lane) {
        const double second = rows[0][lane] + rows[1][lane] - (2 * rows[2][lane]);
        if (!std::isfinite(second + rows[3][lane])) continue;
        bend -= second;
        squares += rows[3][lane];
      }
    }
    return squares > 0 ? bend / squares : 0;
  }

 private:
  [[nodiscard]] double middle(std::size_t leg) const {
    return request_.horizon * (static_cast<double>(leg) + 0.5) / free_legs;
  }

  Sites sites(std::size_t leg) {
    const Tile tile{lanes_, workspace_.arena.row(lanes_), x_.from_row(leg * rows_)};
    std::fill_n(tile.remaining, lanes_, request_.horizon - middle(leg));
    return {tile};
  }

  Workspace& workspace_;
  const Request& request_;
  const Model& model_;
  std::size_t lanes_;
  std::size_t rows_;
  Matrix x_;
  Matrix cash_;  // on the way to each site, and to T
  Matrix alive_;
  Matrix collected_;
};

// At one point.
double beaten(Workspace& workspace, const Request& one, const Steering& steering, int steps,
              double value, double error) {
  constexpr std::size_t most_numbers = 1U << 18U;  // at one time, over all paths
  constexpr std::size_t most_paths = 4096;
  constexpr std::size_t width = 16 * pack;
  constexpr double weak = 0.3;  // c times the range of G: no reward can then hide
  constexpr double heaviest =
      100;  // of one path, over the mean that the value claims, times their number
  const std::size_t paths =
      width * std::clamp<std::size_t>(most_numbers / one.dim / width, 1, most_paths / width);
  double c = 0;
  {
    const Arena::Scope scope(workspace.arena);
    c = FreePaths(workspace, one, steps, 0, pack).curvature(steering);
  }
  double sum = 0;
  double squares = 0;
  double most = 0;
  const auto count = static_cast<double>(paths);
  for (std::size_t first = 0; first < paths && c != 0; first += width) {
    const Arena::Scope scope(workspace.arena);
    FreePaths free(workspace, one, steps, first, width);
    const double* collected = free.collect();
    for (std::size_t lane = 0; lane < width; ++lane) {
      const double gain = (c * (value - collected[lane])) - (std::abs(c) * error);
      if (!std::isfinite(gain)) continue;
      const double share = std::min(std::exp(gain) / count, heaviest);
      most = std::max(most, std::abs(gain));
      sum += share;
      squares += share * share;
    }
    if (most < weak) return 0;
  }
  // Under one standard error, so that a single heavy path can tell.
  const double noise = 0.9 * std::sqrt(std::max(squares - (sum * sum / count), 0.0));
  return sum - noise > 1 ? std::copysign(1.0, -c) : 0;
}

}  // namespace

double suspect_strategy(Workspace& workspace, const Request& request, const Steering& steering,
                        int steps, const Result& claim) {
  const Model& model = request.model;
  if (!model.f.uses_gradient() || request.components > 1 || model.partner) return 0;
  const Trial trial(workspace);

  for (std::size_t point = 0; point < request.points; ++point) {
    const double direction = beaten(workspace, request.alone(point), steering, steps,
                                    claim.value[point], claim.error[point]);
    if (direction != 0) return direction;
  }
  return 0;
}

}  // namespace mlp::detail
