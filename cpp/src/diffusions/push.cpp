#include "diffusions/push.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {

Bridge::Bridge(Arena& arena, const Push& push, Extent extent)
    : direction_(push.direction),
      radius_(push.radius),
      kind_(push.kind),
      within_(push.within),
      extent_(extent),
      time_left_(arena.row(extent.lanes)),
      distance_left_(arena.row(extent.lanes)),
      change_(arena.row(extent.lanes)) {}

Bridge& Bridge::start(const double* length) {
  for (std::size_t lane = 0; lane < extent_.lanes; ++lane) {
    time_left_[lane] = std::min(length[lane], within_[lane]);
    distance_left_[lane] = kind_ == Push::noise ? radius_[lane] * std::sqrt(time_left_[lane]) : 0;
  }
  return *this;
}

void Bridge::steer(Rows<float> noise, const double* dt, int divisor) {
  if (kind_ == Push::calm) {
    for (std::size_t row = 0; row < extent_.rows; ++row) {
      for (std::size_t lane = 0; lane < extent_.lanes; ++lane)
        noise[row][lane] *= static_cast<float>(radius_[lane]);
    }
    return;
  }
  std::fill_n(change_, extent_.lanes, 0.0);
  for (std::size_t row = 0; row < extent_.rows; ++row) {
    for (std::size_t lane = 0; lane < extent_.lanes; ++lane) {
      change_[lane] += direction_[row][lane] * static_cast<double>(noise[row][lane]);
    }
  }
  for (std::size_t lane = 0; lane < extent_.lanes; ++lane) {
    const double step = dt[lane] / divisor;
    const double drawn = change_[lane];
    change_[lane] = 0;
    if (step == 0 || (std::isfinite(within_[lane]) && time_left_[lane] < step / 2)) continue;
    const double share = step / std::max(time_left_[lane], step);
    const double steered =
        (distance_left_[lane] * share / std::sqrt(step)) + (drawn * std::sqrt(1 - share));
    distance_left_[lane] -= steered * std::sqrt(step);
    time_left_[lane] -= step;
    change_[lane] = steered - drawn;
  }
  for (std::size_t row = 0; row < extent_.rows; ++row) {
    for (std::size_t lane = 0; lane < extent_.lanes; ++lane) {
      noise[row][lane] += static_cast<float>(direction_[row][lane] * change_[lane]);
    }
  }
}

}  // namespace mlp::detail
