#include "guides/walls.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {

void flatten(const Enclosure& box, const Tile& at, Matrix out, Matrix slope) {
  constexpr double deviations = 3;
  constexpr double thinnest = 1e-300;
  for (std::size_t i = 0; i < box.sigma.size(); ++i) {
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      const double noise = deviations * std::abs(box.sigma[i]) * std::sqrt(at.remaining[lane]);
      const double width = std::max(std::min(noise, box.high[i] - box.low[i]), thinnest);
      const double x = at.x[i][lane];
      const double below = std::clamp(1 - ((x - box.low[i]) / width), 0.0, 1.0);
      const double above = std::clamp(1 - ((box.high[i] - x) / width), 0.0, 1.0);
      out[i][lane] = x + (width * ((below * below * below) - (above * above * above)) / 3);
      if (slope.data != nullptr) slope[i][lane] = 1 - (below * below) - (above * above);
    }
  }
}

}  // namespace mlp::detail
