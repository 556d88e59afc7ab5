// A component's samples as a function of one sum of their noise.
#pragma once

#include "blocks/ridge.hpp"
#include "probes/sounding.hpp"

namespace mlp::detail {

// The sum is along an axis of W, with a Profile over time.
struct RidgeFit {
  std::vector<double> axis;
  std::vector<double> profile;
  BrokenLine line{};
  double explained = 0;  // the share of the variance, less what is owed to chance
};

class Regression {
 public:
  Regression(const Sounding& sounding, std::size_t component);

  [[nodiscard]] double deviation() const;

  // For just that sum.
  [[nodiscard]] RidgeFit along(std::vector<double> axis, std::vector<double> profile) const;

  // A fitted axis is always a little off, so a plain one that does about as well is preferred: the
  // one given, or a single noise.
  [[nodiscard]] RidgeFit best(const std::vector<double>& plain) const;

 private:
  enum class Free : std::uint8_t { nothing, profile, both };

  [[nodiscard]] RidgeFit improved(RidgeFit fit, Free free) const;
  void step(RidgeFit& fit, bool of_axis) const;
  [[nodiscard]] std::vector<double> sums(const std::vector<double>& axis,
                                         const std::vector<double>& profile) const;
  [[nodiscard]] std::vector<double> first_profile(const std::vector<double>& axis) const;

  const Sounding& sounding_;
  std::vector<double> values_;  // less their mean, and at length 1
  double length_ = 0;
  std::vector<std::vector<double>> slopes_;  // of a plane through them, by term of the profile
};

}  // namespace mlp::detail
