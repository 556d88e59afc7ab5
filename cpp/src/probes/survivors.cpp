#include "probes/survivors.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "equation/tour.hpp"

namespace mlp::detail {
namespace {

class Survivors {
 public:
  Survivors(const Request& request, std::size_t point, double samples, Unseen& unseen)
      : request_(request), point_(point), samples_(samples), unseen_(unseen) {}

  void walk(Workspace& workspace, std::size_t lanes, int steps) {
    constexpr std::uint32_t survivors_stream = 0xFFFFFF12;
    const Arena::Scope scope(workspace.arena);
    const Model& model = request_.model;
    const Tile from = request_.alone(point_).tile(workspace, survivors_stream, 0, lanes);
    Tour tour(workspace, model, trip_from(from, steps, /*stops=*/true));
    const Path& path = tour.path();
    tour.go(request_.horizon, [&](double /*remaining*/, const Settlement& settlement) {
      const double going = std::accumulate(path.alive, path.alive + lanes, 0.0);
      add(lanes, settlement.cash, settlement.offer);
      // If none survives they all go on, as though one had.
      chance_ *= std::max(going, 1.0) / static_cast<double>(lanes);
      revive({model.setting.state_rows(), lanes}, path.x, path.alive);
    });
    const Matrix last = workspace.arena.rows({request_.components, lanes});
    tour.close(last);
    add(lanes, last, nullptr);
  }

 private:
  void add(std::size_t lanes, Matrix cash, const double* offers) {
    constexpr double ample_hits = 16;  // from which the samples speak for themselves
    constexpr double caution = 3;      // on a product of rough shares
    if (cash.data == nullptr || chance_ * samples_ > ample_hits) return;
    const double each = caution * chance_ / static_cast<double>(lanes);
    for (std::size_t row = 0; row < request_.components; ++row) {
      const std::size_t at = (row * request_.points) + point_;
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double size =
            std::max(std::abs(cash[row][lane]), offers != nullptr ? offers[lane] : 0);
        if (!std::isfinite(size)) continue;
        unseen_.mean[at] += each * size;
        unseen_.root_mean_square[at] =
            std::hypot(unseen_.root_mean_square[at], std::sqrt(each) * size);
      }
    }
  }

  const Request& request_;
  std::size_t point_;
  double samples_;
  Unseen& unseen_;
  double chance_ = 1;  // of having got this far
};

}  // namespace

Unseen look_for_survivors(Workspace& workspace, const Evaluator& evaluator, double samples) {
  constexpr std::size_t most_paths = 256;
  constexpr double share_of_samples = 1.0 / 16;
  const Request& request = evaluator.request();
  const std::size_t lanes = std::clamp(padded(static_cast<std::size_t>(share_of_samples * samples)),
                                       4 * pack, most_paths);
  const auto legs = static_cast<int>(request.model.dates_within(request.horizon)) + 1;
  const int steps = 1 + ((evaluator.tuning().steps - 1) / legs);
  Unseen unseen = Unseen::zeros(request.values());
  for (std::size_t point = 0; point < request.points; ++point) {
    try {
      Survivors(request, point, samples, unseen).walk(workspace, lanes, steps);
    } catch (const InvalidArgument&) {
      continue;  // sigma is singular out there
    }
  }
  return unseen;
}

}  // namespace mlp::detail
