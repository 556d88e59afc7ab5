#include "guides/region.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {
namespace {

enum InputGauge : std::uint8_t { mean_square_input, largest_input, least_input, input_gauges };

constexpr double far_out = 4;  // where it is not known how far

}  // namespace

std::size_t gauge_count(const Shape& shape) {
  return input_gauges + shape.features + shape.pools();
}

Rows<float> gauges_of(const Kernels& kernels, Arena& arena, const NetworkPass& pass) {
  const Shape& shape = pass.shape;
  const Rows<float> gauges = arena.rows<float>({gauge_count(shape), pass.lanes});
  kernels.extremes({shape.dim, pass.lanes}, pass.inputs, gauges);
  copy({shape.features + shape.pools(), pass.lanes}, pass.inputs.from_row(shape.first_feature()),
       gauges.from_row(input_gauges));
  return gauges;
}

bool is_clamped(Rows<float> gauges, std::size_t lane) {
  return std::max(gauges[largest_input][lane], -gauges[least_input][lane]) >= widest_input;
}

Yardstick::Yardstick(const Kernels& kernels, const Fit& fit) : kernels_(kernels), fit_(fit) {
  constexpr double rounding = 1e-9;
  constexpr double thinnest = 1e-300;
  for (std::size_t i = 0; fit.region && i < fit.region->low.size(); ++i) {
    middle_.push_back((fit.region->high[i] + fit.region->low[i]) / 2);
    per_radius_.push_back(
        1 / (fit.region->high[i] - middle_[i] + (rounding * std::abs(middle_[i])) + thinnest));
  }
}

void Yardstick::measure(Arena& arena, const Tile& at, double* distance) const {
  constexpr double earlier_share = 0.01;  // of its span, by which a time may precede the training
  for (std::size_t lane = 0; lane < at.lanes; ++lane)
    distance[lane] = std::max((at.remaining[lane] / fit_.times.back()) - 1, 0.0) / earlier_share;
  if (!fit_.region) return;
  for (const Gap& gap : fit_.region->gaps) {
    const double* x = at.x[static_cast<std::size_t>(gap.coordinate)];
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      if (gap.low < x[lane] && x[lane] < gap.high)
        distance[lane] = std::max(distance[lane], far_out);
    }
  }
  const Extent extent{middle_.size(), at.lanes};
  const Rows<float> offsets = arena.rows<float>(extent);
  const Rows<float> found = arena.rows<float>({input_gauges, at.lanes});
  kernels_.narrow(extent, at.x, middle_.data(), per_radius_.data(), offsets);
  kernels_.extremes(extent, offsets, found);
  for (std::size_t lane = 0; lane < at.lanes; ++lane) {
    const float farthest = std::max(found[largest_input][lane], -found[least_input][lane]);
    distance[lane] = std::max(distance[lane], static_cast<double>(farthest));
  }
}

void Yardstick::raise(Arena& arena, const NetworkPass& pass, std::size_t lanes,
                      double* distance) const {
  const Rows<float> gauges = gauges_of(kernels_, arena, pass);
  const std::size_t count = gauge_count(pass.shape);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    if (is_clamped(gauges, lane)) distance[lane] = std::max(distance[lane], far_out);
    if (!fit_.region) continue;
    const std::size_t below =
        std::min(static_cast<std::size_t>(pass.knot[lane]), fit_.times.size() - 2);
    const float fraction = pass.knot[lane] - static_cast<float>(below);
    const auto between = [&](const std::vector<float>& table, std::size_t gauge) {
      const float* entry = &table[(below * count) + gauge];
      return entry[0] + (fraction * (entry[count] - entry[0]));
    };
    float farthest = 0;
    for (std::size_t gauge = 0; gauge < count; ++gauge) {
      farthest = std::max(std::abs(gauges[gauge][lane] - between(fit_.region->middles, gauge)) /
                              between(fit_.region->radii, gauge),
                          farthest);
    }
    distance[lane] = std::max(distance[lane], static_cast<double>(farthest));
  }
}

}  // namespace mlp::detail
