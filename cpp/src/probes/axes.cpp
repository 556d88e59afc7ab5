#include "probes/axes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "blocks/moments.hpp"
#include "diffusions/volatility.hpp"
#include "probes/directions.hpp"
#include "probes/regression.hpp"

namespace mlp::detail {
namespace {

using Axis = std::vector<double>;

constexpr std::size_t most_axes = 6;  // each costs a tenth of the normals

// Leaves its part beyond the axes, at length 1, and returns the length of that.
double set_apart(Axis& axis, const std::vector<Axis>& axes) {
  for (const Axis& other : axes) {
    const double along = dot(axis, other);
    for (std::size_t i = 0; i < axis.size(); ++i) axis[i] -= along * other[i];
  }
  return normalise(axis);
}

void add_axis(std::vector<Axis>& axes, Axis axis) {
  constexpr double new_enough = 0.3;
  if (axes.size() < most_axes && normalise(axis) > 0 && set_apart(axis, axes) > new_enough)
    axes.push_back(std::move(axis));
}

// Power iteration, for as long as a component stands out from those that are left.
void add_principal_components(std::vector<Axis>& axes, const Volatility& volatility) {
  constexpr int most_steps = 8;
  constexpr double settled = 1e-3;
  constexpr double stands_out = 1.5;
  const std::size_t dim = volatility.scale().size();
  const auto covariance_times = [&](const Axis& axis) {
    Axis product(dim);
    for (const float* row = volatility.factor(); row < volatility.factor() + (dim * dim);
         row += dim) {
      const double along = std::transform_reduce(axis.begin(), axis.end(), row, 0.0);
      for (std::size_t j = 0; j < dim; ++j) product[j] += along * static_cast<double>(row[j]);
    }
    return product;
  };
  auto left = static_cast<double>(dim);
  for (const Axis& axis : axes) left -= dot(axis, covariance_times(axis));
  while (axes.size() < std::min(most_axes, dim - 1)) {
    Axis axis(dim);
    for (std::size_t i = 0; i < dim; ++i)
      axis[i] = 1 + std::cos(static_cast<double>((i * i) + axes.size()));
    set_apart(axis, axes);
    double variance = 0;
    for (int step = 0; step < most_steps; ++step) {
      axis = covariance_times(axis);
      const double before = std::exchange(variance, set_apart(axis, axes));
      if (variance - before <= settled * variance) break;
    }
    left -= variance;
    if (!(variance > stands_out * left / static_cast<double>(dim - axes.size() - 1)) ||
        variance < settled)
      return;
    axes.push_back(std::move(axis));
  }
}

// The lines are kept as they would be without the shift, which the pilot may yet change.
void set_control(const Request& request, const Sounding& sounding, const RidgeFit& lead,
                 Tuning& tuning) {
  constexpr double least_explained = 0.75;
  const double unshift = std::exp(tuning.shift * request.horizon);
  std::vector<double> lines;
  std::vector<double> spreads;
  for (std::size_t component = 0; component < request.components; ++component) {
    const Regression regression(sounding, component);
    const RidgeFit fit = regression.along(lead.axis, lead.profile);
    const bool serves = fit.explained > least_explained;
    for (const double value : fit.line.values) lines.push_back(serves ? unshift * value : 0);
    spreads.push_back(serves ? regression.deviation() : 0);
  }
  if (!all_finite(lines) || lines == std::vector<double>(lines.size())) return;
  tuning.ridge = std::move(lines);
  if (tuning.unhedged_spread.empty()) tuning.unhedged_spread = std::move(spreads);
}

}  // namespace

void find_axes(const Request& request, const Sounding& sounding, bool controls, Tuning& tuning) {
  constexpr double least_explained = 0.5;
  std::vector<Axis> axes;
  for (const double* drift = tuning.drifts.data();
       drift < tuning.drifts.data() + tuning.drifts.size(); drift += request.noises)
    add_axis(axes, Axis(drift, drift + request.noises));
  const Axis together = Directions(request.model, request.horizon)[0];
  for (std::size_t component = 0; component < std::min(request.components, most_axes);
       ++component) {
    const RidgeFit fit = Regression(sounding, component).best(together);
    if (!(fit.explained > least_explained)) continue;
    if (axes.empty()) {
      if (fit.profile.size() > 1) tuning.profile = fit.profile;
      if (controls) set_control(request, sounding, fit, tuning);
    }
    add_axis(axes, fit.axis);
  }
  const Volatility* volatility = request.model.sampler->volatility();
  if (volatility != nullptr && !volatility->diagonal()) add_principal_components(axes, *volatility);
  for (const Axis& axis : axes) tuning.axes.insert(tuning.axes.end(), axis.begin(), axis.end());
}

}  // namespace mlp::detail
