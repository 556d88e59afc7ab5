#include "probes/axes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "diffusions/volatility.hpp"
#include "probes/directions.hpp"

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

// Of a component's samples on their noise, in units of their own deviation.
class Regression {
 public:
  Regression(const Sounding& sounding, std::size_t component)
      : sounding_(sounding),
        values_(sounding.values(component), sounding.values(component) + sounding.size()) {
    const double mean = std::accumulate(values_.begin(), values_.end(), 0.0) / count();
    double largest = 0;  // so that no square overflows
    for (double& value : values_) largest = std::max(largest, std::abs(value -= mean));
    for (double& value : values_) value = largest > 0 ? value / largest : 0;
    normalise(values_);
  }

  // The share of the variance that a line along that axis explains.
  [[nodiscard]] double explained(const Axis& axis) const {
    const double* noise = sounding_.along(axis);
    Axis along(noise, noise + sounding_.size());
    normalise(along);
    return std::pow(dot(along, values_), 2);
  }

  // Least squares, by steps that converge quickly where the samples far outnumber the noises.
  [[nodiscard]] Axis fitted(std::size_t noises) const {
    constexpr int steps = 3;
    Axis slopes(noises);
    Axis residual = values_;
    for (int step = 0; step < steps; ++step) {
      const Axis change = sounding_.noise_sum(residual.data());
      const double* noise = sounding_.along(change);
      const Axis effect(noise, noise + sounding_.size());
      const double square = dot(effect, effect);
      const double length = square > 0 ? dot(effect, residual) / square : 0;
      for (std::size_t i = 0; i < noises; ++i) slopes[i] += length * change[i];
      for (std::size_t i = 0; i < residual.size(); ++i) residual[i] -= length * effect[i];
    }
    normalise(slopes);
    return slopes;
  }

 private:
  [[nodiscard]] double count() const { return static_cast<double>(sounding_.size()); }

  const Sounding& sounding_;
  Axis values_;
};

// A fitted axis is always a little off, so a plain one that does about as well is better.
Axis payoff_axis(const Request& request, const Sounding& sounding, std::size_t component) {
  constexpr double least_explained = 0.45;  // a call far from the money has less than this
  constexpr double fitting_gain = 2.5;      // for each noise and sample, of what is left, by chance
  const Regression regression(sounding, component);
  const Axis fitted = regression.fitted(request.noises);
  const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
  const auto strongest = std::max_element(fitted.begin(), fitted.end(), smaller) - fitted.begin();
  Axis alone(request.noises);
  alone[static_cast<std::size_t>(strongest)] = 1;

  const double crowding =
      static_cast<double>(request.noises) / static_cast<double>(sounding.size());
  Axis best;
  double most = least_explained;
  const auto consider = [&](const Axis& axis, double flattery) {
    const double explained = 1 - ((1 - regression.explained(axis)) * flattery);
    if (explained <= most) return;
    best = axis;
    most = explained;
  };
  consider(Directions(request.model, request.horizon)[0], 1);
  consider(alone, 1);
  if (fitting_gain * crowding < 1) consider(fitted, 1 / (1 - (fitting_gain * crowding)));
  return best;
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

}  // namespace

std::vector<double> find_axes(const Request& request, const Sounding& sounding,
                              const std::vector<double>& known) {
  if (request.noises == 1) return {};
  std::vector<Axis> axes;
  for (std::size_t first = 0; first < known.size(); first += request.noises)
    add_axis(axes, Axis(&known[first], &known[first] + request.noises));
  for (std::size_t component = 0; component < std::min(request.components, most_axes);
       ++component) {
    if (Axis axis = payoff_axis(request, sounding, component); !axis.empty()) add_axis(axes, axis);
  }
  const Volatility* volatility = request.model.sampler->volatility();
  if (volatility != nullptr && !volatility->diagonal()) add_principal_components(axes, *volatility);
  std::vector<double> flat;
  for (const Axis& axis : axes) flat.insert(flat.end(), axis.begin(), axis.end());
  return flat;
}

}  // namespace mlp::detail
