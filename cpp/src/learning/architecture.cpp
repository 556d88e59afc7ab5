#include "learning/architecture.hpp"

#include <algorithm>
#include <cmath>

#include "learning/spread.hpp"

namespace mlp::detail {
namespace {

constexpr double projection_length = 0.4;

// Uniform, since the standard library's distributions differ between its makers.
float draw_weight(std::mt19937_64& random, double deviation) {
  const double uniform = static_cast<double>(random() >> 11U) * 0x1p-53;
  return static_cast<float>(deviation * std::sqrt(12.0) * (uniform - 0.5));
}

double over(double length, std::size_t count) {
  return length / std::sqrt(static_cast<double>(count));
}

// The first hidden layer starts as a function of time, mostly, so that the guide starts smooth in
// x.
std::vector<float> first_weights(const Shape& shape, std::mt19937_64& random) {
  constexpr std::size_t few_coordinates = 4;  // which the features may as well be
  constexpr double feature_length = 0.2;
  constexpr double time_deviation = 0.5;
  std::vector<float> weights;
  const auto draw = [&](Layer layer, auto deviation) {
    for (std::size_t i = 0; i < layer.rows * layer.columns; ++i)
      weights.push_back(draw_weight(random, deviation(i % layer.columns)));
  };
  draw(shape.projection(), [&](std::size_t) { return over(projection_length, shape.dim); });
  draw(shape.summing(), [&](std::size_t column) {
    return column < shape.dim && shape.dim <= few_coordinates
               ? over(1, shape.dim)
               : over(feature_length, shape.first_feature());
  });
  draw(shape.first(), [&](std::size_t column) {
    if (column < shape.features) return over(1, shape.features);
    return column < shape.features + shape.pools() ? 0 : time_deviation;
  });
  draw(shape.second(), [&](std::size_t) { return over(1, shape.width); });
  draw(shape.last(), [&](std::size_t) { return over(1, shape.hidden()); });
  return weights;
}

// With these powers and these of its squares, which new ones follow. New inputs have the weight 0.
Fit reshaped(const Fit& fit, std::size_t powers, const std::vector<bool>& kept,
             const std::vector<float>& new_projections) {
  const Shape old = shape_of(fit);
  const std::size_t added = new_projections.size() / old.dim;
  Fit result = fit;
  Network& network = *result.network;
  network.powers = static_cast<int>(powers);
  network.squares =
      static_cast<int>(std::count(kept.begin(), kept.end(), true)) + static_cast<int>(added);
  std::vector<float>& weights = network.weights;
  weights.clear();
  const auto keep = [&](std::size_t first, std::size_t count) {
    const float* from = fit.network->weights.data() + first;
    weights.insert(weights.end(), from, from + count);
  };
  for (std::size_t square = 0; square < old.squares; ++square)
    keep(square * old.dim, kept[square] ? old.dim : 0);
  weights.insert(weights.end(), new_projections.begin(), new_projections.end());
  for (std::size_t row = old.summing().offset; row < old.summing().end();
       row += old.summing().columns) {
    keep(row, old.first_square());
    weights.insert(weights.end(), (powers - old.powers) * old.dim, 0.0F);
    for (std::size_t square = 0; square < old.squares; ++square)
      keep(row + old.first_square() + square, kept[square] ? 1 : 0);
    weights.insert(weights.end(), added, 0.0F);
  }
  keep(old.first().offset, old.last().end() - old.first().offset);
  return result;
}

}  // namespace

// In many dimensions each feature costs much, and learns much noise.
Shape first_shape(std::size_t dim, std::size_t components, std::size_t memory) {
  constexpr std::size_t many = 32;
  constexpr std::size_t most_squares = 24;
  constexpr std::size_t width = 24;
  const std::size_t features = dim <= many || components > 2 ? 12 : 6;
  return {dim,        plain_powers, dim == 1 ? 0 : std::min(dim, most_squares), features, width,
          components, memory};
}

Fit with_network(Fit fit, const Trips& trips, std::mt19937_64& random) {
  Shape shape = first_shape(state_rows(fit), static_cast<std::size_t>(fit.components),
                            static_cast<std::size_t>(fit.memory));
  if (!fit.dates.empty()) shape.gates += date_gates;
  Network network{static_cast<int>(shape.powers), static_cast<int>(shape.squares),
                  static_cast<int>(shape.features), static_cast<int>(shape.width)};
  const auto nodes = static_cast<double>(trips.nodes());
  for (std::size_t i = 0; i < shape.dim; ++i) {
    double origin = 0;
    double variance = 0;  // at T, if it grows evenly
    for (std::size_t node = 0; node < trips.nodes(); ++node) {
      const Spread spread = spread_of(trips.x(node)[i], trips.paths());
      origin += spread.mean / nodes;
      variance += 2 * spread.deviation * spread.deviation / nodes;
    }
    network.origin.push_back(origin);
    network.unit.push_back(variance > 0 ? 1 / std::sqrt(variance) : 0);
  }
  for (std::size_t knot = 0; knot < fit.times.size(); ++knot) {
    network.centres.insert(network.centres.end(), shape.dim + shape.pools(), 0.0F);
    network.centres.insert(network.centres.end(), shape.pools() + 1, 1.0F);
  }
  network.weights = first_weights(shape, random);
  fit.network = std::move(network);
  return fit;
}

Fit with_all_powers(const Fit& fit) {
  return reshaped(fit, all_powers, std::vector<bool>(shape_of(fit).squares, true), {});
}

Fit with_squares(const Fit& fit, const std::vector<bool>& kept) {
  return reshaped(fit, shape_of(fit).powers, kept, {});
}

Fit with_fresh_squares(const Fit& fit, std::mt19937_64& random) {
  constexpr std::size_t most_squares = 128;
  const Shape shape = shape_of(fit);
  const std::size_t least = first_shape(shape.dim, shape.outputs, shape.memory).squares;
  const std::size_t wanted =
      std::max({least, std::min({2 * shape.squares, shape.dim, most_squares}), shape.squares});
  std::vector<float> projections((wanted - shape.squares) * shape.dim);
  for (float& weight : projections)
    weight = draw_weight(random, over(projection_length, shape.dim));
  return reshaped(fit, shape.powers, std::vector<bool>(shape.squares, true), projections);
}

}  // namespace mlp::detail
