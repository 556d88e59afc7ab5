// A control variate for the terminal term: a broken line in one standard normal sum of its noise,
// whose mean is therefore known.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "diffusions/noise.hpp"

namespace mlp::detail {

// Its values at even knots. The outer pieces go on for ever.
class BrokenLine {
 public:
  static constexpr std::size_t knots = 11;
  static constexpr double spacing = 0.5;

  struct Place {
    std::size_t piece;
    double share;  // of the way along it
  };
  static Place place_of(double y) {
    const double position = (y / spacing) + ((knots - 1) / 2.0);
    const auto piece = static_cast<int>(std::min(std::max(0.0, position), knots - 2.0));
    return {static_cast<std::size_t>(piece), position - piece};
  }

  // By least squares, with a little stiffness for the pieces that have no samples.
  static BrokenLine fitted(const double* y, const std::vector<double>& values);

  [[nodiscard]] double rise(Place at) const { return values[at.piece + 1] - values[at.piece]; }
  [[nodiscard]] double operator()(Place at) const {
    return values[at.piece] + (at.share * rise(at));
  }
  [[nodiscard]] double mean() const;

  std::array<double, knots> values{};
};

class Ridge {
 public:
  // For a terminal path of that many steps.
  Ridge(const Tuning& tuning, const Setting& setting, double horizon, std::uint32_t steps);

  [[nodiscard]] const Profile& profile() const { return profile_; }
  [[nodiscard]] bool controls() const { return !lines_.empty(); }

  // In the arena.
  [[nodiscard]] Gauge gauge(Arena& arena, std::size_t lanes) const {
    return {axis_.data(), &profile_, arena.row(lanes)};
  }
  // Once the gauge has been along the paths.
  void subtract(const Gauge& gauge, std::size_t lanes, Matrix samples) const;

 private:
  Profile profile_;
  std::vector<float> axis_;
  std::vector<BrokenLine> lines_;  // by component, each with mean 0
};

}  // namespace mlp::detail
