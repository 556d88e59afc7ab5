#include "probes/directions.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "diffusions/linear.hpp"
#include "diffusions/volatility.hpp"

namespace mlp::detail {

namespace {

std::size_t axes_of(const Model& model, Push::Kind kind) {
  if (kind == Push::jumps) return model.jumps->rows();
  return kind == Push::prices ? model.sampler->assets() : model.setting.noises;
}

}  // namespace

Directions::Directions(const Model& model, double horizon, Push::Kind kind)
    : kind_(kind),
      dim_(axes_of(model, kind)),
      entries_(std::max(model.setting.noises, dim_)),
      volatility_(kind == Push::noise ? model.sampler->volatility() : nullptr),
      axes_(dim_) {
  constexpr double heavy_deviation = 2;
  constexpr std::size_t most_heavy_axes = 32;
  std::iota(axes_.begin(), axes_.end(), 0);
  if (kind == Push::prices) heavy_ = std::min(dim_, most_heavy_axes);
  if (kind != Push::noise || !model.sampler->logarithmic()) return;
  const auto deviation = [&](std::size_t i) {
    return volatility_->scale()[i] *
           std::sqrt(volatility_->squared_profile().integral(horizon, horizon, i));
  };
  std::sort(axes_.begin(), axes_.end(), [&](std::size_t a, std::size_t b) {
    return std::pair(-deviation(a), a) < std::pair(-deviation(b), b);
  });
  widest_ = deviation(axes_[0]);
  while (heavy_ < std::min(dim_, most_heavy_axes) && deviation(axes_[heavy_]) > heavy_deviation)
    ++heavy_;
}

std::vector<double> Directions::operator[](std::size_t index) const {
  const std::size_t line = index / 2;
  const bool mixed = volatility_ != nullptr && !volatility_->diagonal();
  std::vector<double> noise(entries_);
  const std::size_t first = line < 2 ? 0 : axes_[line - 2];
  for (std::size_t i = first; i < (line < 2 ? dim_ : first + 1); ++i) {
    const double sign = (index + (line == 1 ? i : 0)) % 2 == 0 ? 1 : -1;
    if (!mixed) noise[i] = sign;
    for (std::size_t j = 0; mixed && j < dim_; ++j) {
      noise[j] += sign * static_cast<double>(volatility_->factor()[(i * dim_) + j]);
    }
  }
  normalise(noise);
  return noise;
}

}  // namespace mlp::detail
