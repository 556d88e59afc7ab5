#include "probes/regression.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "blocks/moments.hpp"

namespace mlp::detail {

Regression::Regression(const Sounding& sounding, std::size_t component)
    : sounding_(sounding),
      values_(sounding.values(component), sounding.values(component) + sounding.size()) {
  const double mean =
      std::accumulate(values_.begin(), values_.end(), 0.0) / static_cast<double>(values_.size());
  double largest = 0;  // so that no square overflows
  for (double& value : values_) largest = std::max(largest, std::abs(value -= mean));
  for (double& value : values_)
    value = largest > relative_rounding * std::abs(mean) ? value / largest : 0;
  length_ = largest * normalise(values_);
  for (std::size_t term = 0; term < sounding.terms(); ++term)
    slopes_.push_back(sounding.noise_sum(term, values_));
}

double Regression::deviation() const {
  return length_ / std::sqrt(static_cast<double>(values_.size()));
}

std::vector<double> Regression::sums(const std::vector<double>& axis,
                                     const std::vector<double>& profile) const {
  std::vector<double> weights;
  for (const double coefficient : profile) {
    for (const double entry : axis) weights.push_back(coefficient * entry);
  }
  return sounding_.along(weights);
}

std::vector<double> Regression::first_profile(const std::vector<double>& axis) const {
  std::vector<double> profile;
  profile.reserve(slopes_.size());
  for (const std::vector<double>& slopes : slopes_) profile.push_back(dot(slopes, axis));
  if (normalise(profile) == 0) profile[0] = 1;
  return profile;
}

RidgeFit Regression::along(std::vector<double> axis, std::vector<double> profile) const {
  return improved({std::move(axis), std::move(profile)}, Free::nothing);
}

// One of Gauss and Newton's, taken down the gradient. That is nearly all the way where the samples
// far outnumber the unknowns.
void Regression::step(RidgeFit& fit, bool of_axis) const {
  const std::vector<double> y = sums(fit.axis, fit.profile);
  const BrokenLine line = BrokenLine::fitted(y.data(), values_);
  std::vector<double> slopes(y.size());
  std::vector<double> pulls(y.size());
  for (std::size_t i = 0; i < y.size(); ++i) {
    const BrokenLine::Place place = BrokenLine::place_of(y[i]);
    slopes[i] = line.rise(place) / BrokenLine::spacing;
    pulls[i] = slopes[i] * (values_[i] - line(place));
  }
  std::vector<double>& moved = of_axis ? fit.axis : fit.profile;
  std::vector<double> change(moved.size());
  for (std::size_t term = 0; term < fit.profile.size(); ++term) {
    const std::vector<double> pull = sounding_.noise_sum(term, pulls);
    if (!of_axis) change[term] = dot(pull, fit.axis);
    for (std::size_t i = 0; of_axis && i < pull.size(); ++i)
      change[i] += fit.profile[term] * pull[i];
  }
  std::vector<double> effect = of_axis ? sums(change, fit.profile) : sums(fit.axis, change);
  for (std::size_t i = 0; i < effect.size(); ++i) effect[i] *= slopes[i];
  const double square = dot(effect, effect);
  if (!(square > 0)) return;
  const double length = dot(change, change) / square;
  for (std::size_t i = 0; i < moved.size(); ++i) moved[i] += length * change[i];
  normalise(moved);
}

RidgeFit Regression::improved(RidgeFit fit, Free free) const {
  constexpr int steps = 3;
  constexpr double flattery = 2.5;  // of what is left, for each unknown and sample
  for (int round = 0; round < steps; ++round) {
    if (free != Free::nothing && fit.profile.size() > 1) step(fit, /*of_axis=*/false);
    if (free == Free::both) step(fit, /*of_axis=*/true);
  }
  const std::vector<double> y = sums(fit.axis, fit.profile);
  fit.line = BrokenLine::fitted(y.data(), values_);
  double left = 0;
  for (std::size_t i = 0; i < y.size(); ++i)
    left += std::pow(values_[i] - fit.line(BrokenLine::place_of(y[i])), 2);
  for (double& value : fit.line.values) value *= length_;
  const std::size_t unknowns = BrokenLine::knots + (free == Free::both ? fit.axis.size() : 0);
  const double fair =
      1 - (flattery * static_cast<double>(unknowns) / static_cast<double>(y.size()));
  fit.explained = length_ > 0 && fair > 0 ? 1 - (left / fair) : 0;
  return fit;
}

RidgeFit Regression::best(const std::vector<double>& plain) const {
  constexpr double promising = 0.15;  // of the variance, explained by a plane
  constexpr double good_enough = 0.99;
  constexpr double clearly_less = 0.8;  // of what a plainer axis leaves
  const auto shorter = [](const auto& a, const auto& b) { return dot(a, a) < dot(b, b); };
  std::vector<double> steepest = *std::max_element(slopes_.begin(), slopes_.end(), shorter);
  const double planar = (dot(steepest, steepest) - static_cast<double>(steepest.size())) /
                        static_cast<double>(values_.size());
  normalise(steepest);
  std::vector<double> alone(plain.size());
  const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
  alone[static_cast<std::size_t>(std::max_element(steepest.begin(), steepest.end(), smaller) -
                                 steepest.begin())] = 1;

  RidgeFit found = improved({plain, first_profile(plain)}, Free::profile);
  for (const auto& [axis, free] : {std::pair(&alone, Free::profile), {&steepest, Free::both}}) {
    if (plain.size() == 1 || planar < promising || found.explained > good_enough) break;
    RidgeFit other = improved({*axis, first_profile(*axis)}, free);
    if (1 - other.explained < clearly_less * (1 - found.explained)) found = std::move(other);
  }
  return found;
}

}  // namespace mlp::detail
