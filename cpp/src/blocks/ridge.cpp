#include "blocks/ridge.hpp"

#include <cmath>

#include "diffusions/linear.hpp"
#include "support/text.hpp"

namespace mlp::detail {

BrokenLine BrokenLine::fitted(const double* y, const std::vector<double>& values) {
  constexpr double stiffness = 0.1;  // in samples
  std::array<double, knots * knots> gram{};
  BrokenLine line;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const auto [piece, share] = place_of(y[i]);
    double* corner = &gram[piece * (knots + 1)];
    corner[0] += (1 - share) * (1 - share);
    corner[knots] = corner[1] += (1 - share) * share;
    corner[knots + 1] += share * share;
    line.values[piece] += (1 - share) * values[i];
    line.values[piece + 1] += share * values[i];
  }
  constexpr std::array bend{1.0, -2.0, 1.0};
  for (std::size_t first = 0; first + bend.size() <= knots; ++first) {
    for (std::size_t i = 0; i < bend.size(); ++i) {
      for (std::size_t j = 0; j < bend.size(); ++j)
        gram[((first + i) * knots) + first + j] += stiffness * bend[i] * bend[j];
    }
  }
  return solve_in_place(gram.data(), knots, line.values.data(), 1) ? line : BrokenLine{};
}

// A line, and a call struck at each inner knot.
double BrokenLine::mean() const {
  constexpr double root_two_pi = 2.5066282746310002;
  const auto knot = [](std::size_t i) {
    return (static_cast<double>(i) - ((knots - 1) / 2.0)) * spacing;
  };
  double sum = values[0] - (knot(0) * (values[1] - values[0]) / spacing);
  for (std::size_t i = 1; i + 1 < knots; ++i) {
    const double k = knot(i);
    const double call =
        (std::exp(-k * k / 2) / root_two_pi) - (k * std::erfc(k / std::sqrt(2.0)) / 2);
    sum += call * (values[i + 1] - (2 * values[i]) + values[i - 1]) / spacing;
  }
  return sum;
}

Ridge::Ridge(const Tuning& tuning, const Setting& setting, double horizon, std::uint32_t steps)
    : profile_(tuning.profile, steps) {
  if (tuning.ridge.empty()) return;
  std::vector<double> axis(tuning.axes.data(), tuning.axes.data() + setting.noises);
  require(normalise(axis) > 0, "the tuning's first axis is 0: take it from a solve");
  for (const double entry : axis) axis_.push_back(static_cast<float>(entry));
  const double weight = std::exp(-tuning.shift * horizon);
  for (std::size_t first = 0; first < tuning.ridge.size(); first += BrokenLine::knots) {
    BrokenLine& line = lines_.emplace_back();
    std::copy_n(&tuning.ridge[first], BrokenLine::knots, line.values.begin());
    const double mean = line.mean();
    for (double& value : line.values) value = weight * (value - mean);
  }
}

void Ridge::subtract(const Gauge& gauge, std::size_t lanes, Matrix samples) const {
  if (gauge.steps_read != profile_.steps()) throw Error("a path has skipped a step of its control");
  for (std::size_t row = 0; row < lines_.size(); ++row) {
    for (std::size_t lane = 0; lane < lanes; ++lane)
      samples[row][lane] -= lines_[row](BrokenLine::place_of(gauge.reading[lane]));
  }
}

}  // namespace mlp::detail
