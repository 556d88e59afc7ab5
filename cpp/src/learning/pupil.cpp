#include "learning/pupil.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "learning/spread.hpp"
#include "support/team.hpp"

namespace mlp::detail {
namespace {

enum LayerIndex : std::uint8_t {
  projection_layer,
  summing_layer,
  first_layer,
  second_layer,
  last_layer
};

// An input is pruned while it adds less than this, in units of the errors' root mean square.
constexpr double least_power_effect = 0.02;
constexpr double least_square_effect = 0.05;

}  // namespace

Pupil::Pupil(const Kernels& kernels, Fit fit)
    : kernels_(kernels),
      surface_(kernels, std::move(fit)),
      misses_(surface_.fit().mean.size(), 1.0) {
  if (surface_.flat()) return;
  constexpr std::size_t most_correlated = 128;  // inputs; more would take too long to decorrelate
  const Shape shape = shape_of(surface_.fit());
  const auto plain = [](std::size_t inputs) { return inputs > most_correlated ? inputs : 0; };
  layers_.emplace_back(kernels, memory_, shape.projection(), plain(shape.dim));
  layers_.emplace_back(kernels, memory_, shape.summing(), plain(shape.first_square()));
  for (const Layer layer : {shape.first(), shape.second(), shape.last()})
    layers_.emplace_back(kernels, memory_, layer, 0);
}

void Pupil::study(Workspace& workspace, const Trips& trips, Manner manner,
                  std::mt19937_64& random) {
  constexpr std::size_t pieces_in_a_step = 10;
  std::vector<Trips::Piece> pieces;
  mean_weight_.clear();
  mean_label_.clear();
  for (std::size_t node = 0; node < trips.nodes(); ++node) {
    mean_weight_.push_back(spread_of(trips.weights(node), trips.paths()).mean);
    for (int row = 0; row < fit().components; ++row)
      mean_label_.push_back(
          spread_of(trips.labels(node)[static_cast<std::size_t>(row)], trips.paths()).mean);
    for (std::size_t first = 0; first < trips.paths(); first += pack)
      pieces.push_back({node, first});
  }
  // std::shuffle differs between the standard library's makers.
  for (std::size_t i = pieces.size(); i > 1; --i) std::swap(pieces[i - 1], pieces[random() % i]);
  loss_ = 0;
  const std::size_t steps = std::max<std::size_t>(pieces.size() / pieces_in_a_step, 1);
  for (std::size_t step = 0; step < steps; ++step) {
    workspace.team->check();
    const std::size_t first = step * pieces.size() / steps;
    const std::size_t count = ((step + 1) * pieces.size() / steps) - first;
    loss_ += take_step(workspace.arena, trips, &pieces[first], count, manner) /
             static_cast<double>(steps);
  }
}

// How hard each of a piece's labels pulls at what the network said, which may be null. The mean
// gives way at once. Returns the sum of the pulls' squares.
double Pupil::push(Arena& arena, const Trips& trips, Trips::Piece piece, double pace,
                   Rows<float> said, Rows<float> pushes) {
  constexpr double outlier = 4;     // root mean squares, beyond which an error pulls no harder...
  constexpr double hardest = 2;     // ...or scales, so that no guide runs away
  constexpr double emphasis = 0.5;  // on heavy paths, whose errors count most in a solve
  constexpr double most_weight = 8;
  constexpr double mean_rate = 0.2;
  constexpr double miss_rate = 0.1;
  constexpr double least_miss = 1e-12;
  // A network that reads the dates can all but mimic the table of means, and the two would drift
  // apart without limit. So its own mean is held near 0.
  constexpr double anchor_rate = 0.1;
  Fit& fit = surface_.fit();
  const auto components = static_cast<std::size_t>(fit.components);
  const double knot = surface_.knot(trips.times[piece.node]);
  const std::size_t below = std::min(static_cast<std::size_t>(knot), fit.times.size() - 2);
  const double above = knot - static_cast<double>(below);
  const Matrix mean = arena.rows({components, 1});
  const Matrix scale = arena.rows({components, 1});
  surface_.interpolate(fit.mean, &knot, 1, mean);
  surface_.interpolate(fit.scale, &knot, 1, scale);
  const double* weights = trips.weights(piece.node) + piece.first;
  double squares = 0;
  for (std::size_t row = 0; row < components; ++row) {
    const std::size_t at = (below * components) + row;
    const double* labels = trips.labels(piece.node)[row] + piece.first;
    const double limit = std::min(outlier * std::sqrt(misses_[at]), hardest);
    const double offset =
        (mean_label_[(piece.node * components) + row] - mean[row][0]) / scale[row][0];
    const double anchor = fit.dates.empty() ? 0 : -anchor_rate * offset;
    double sum = 0;
    double miss = 0;
    for (std::size_t lane = 0; lane < pack; ++lane) {
      const double error = ((labels[lane] - mean[row][0]) / scale[row][0]) -
                           (said.data == nullptr ? 0 : static_cast<double>(said[row][lane]));
      const double weight = std::fmin(weights[lane] / mean_weight_[piece.node], most_weight);
      const double pull = (1 + (emphasis * (weight - 1))) * std::clamp(error, -limit, limit);
      sum += pull / pack;
      miss += std::min(error * error, 4 * limit * limit) / pack;
      squares += pull * pull;
      if (pushes.data != nullptr) pushes[row][lane] = static_cast<float>(pull + anchor);
    }
    const double change = pace * mean_rate * scale[row][0] * sum;
    fit.mean[at] += (1 - above) * change;
    fit.mean[at + components] += above * change;
    misses_[at] += miss_rate * (miss + least_miss - misses_[at]);
  }
  return squares;
}

double Pupil::take_step(Arena& arena, const Trips& trips, const Trips::Piece* pieces,
                        std::size_t count, Manner manner) {
  constexpr double fastest = 0.1;
  const Arena::Scope scope(arena);
  Fit& fit = surface_.fit();
  const std::size_t lanes = count * pack;
  NetworkPass pass{};
  if (!surface_.flat()) {
    pass = surface_.pass(arena, lanes, shape_of(fit));
    trips.load(pieces, surface_, pass);
    kernels_.network_forward(pass);
  }
  double mean_square = 0;
  for (std::size_t index = 0; index < count; ++index) {
    mean_square += push(arena, trips, pieces[index], manner.pace, pass.out.from_lane(index * pack),
                        pass.push.from_lane(index * pack));
  }
  mean_square /= static_cast<double>(lanes) * fit.components;
  if (surface_.flat()) return mean_square;

  kernels_.network_backward(pass);
  const Shape& shape = pass.shape;
  // At a higher rate, a step would fit its batch's noise and overshoot.
  const double rate = manner.pace * std::min(fastest, static_cast<double>(lanes) /
                                                          static_cast<double>(shape.last().end()));
  const auto step = [&](LayerIndex layer, Rows<float> inputs, Rows<float> derivatives) {
    layers_[layer].step(arena, {lanes, inputs, derivatives, mean_square}, rate,
                        fit.network->weights.data());
  };
  step(projection_layer, pass.inputs, pass.by_projection);
  step(summing_layer, pass.inputs, pass.by_input.from_row(shape.first_feature()));
  step(first_layer, pass.inputs.from_row(shape.first_feature()), pass.by_hidden);
  step(second_layer, pass.hidden, pass.by_hidden.from_row(shape.first_units() + 1));
  step(last_layer, pass.hidden, pass.push);
  if (manner.prunes) prune(arena, rate, mean_square);
  return mean_square;
}

// A decay that is strong for an input of little effect, and fades as the effect grows.
void Pupil::prune(Arena& arena, double rate, double mean_square) {
  constexpr double strongest = 5;  // times the rate, so that a true signal still gets out
  const Shape shape = shape_of(fit());
  const Layer layer = shape.summing();
  float* weights = surface_.fit().network->weights.data();
  std::vector<float> factors = layers_[summing_layer].effects(arena, weights);
  for (std::size_t input = 0; input < layer.columns; ++input) {
    const double least = input < shape.first_square() ? least_power_effect : least_square_effect;
    const double decay =
        least * least * mean_square / std::max(static_cast<double>(factors[input]), 1e-30);
    factors[input] = static_cast<float>(1 - (rate * std::min(decay, strongest)));
  }
  for (std::size_t row = layer.offset; row < layer.end(); row += layer.columns) {
    for (std::size_t input = 0; input < layer.columns; ++input)
      weights[row + input] *= factors[input];
  }
}

std::vector<bool> Pupil::squares_in_use(Arena& arena) const {
  const std::vector<float> effects =
      layers_[summing_layer].effects(arena, fit().network->weights.data());
  std::vector<bool> used;
  for (std::size_t input = shape_of(fit()).first_square(); input < effects.size(); ++input) {
    used.push_back(static_cast<double>(effects[input]) >
                   least_square_effect * least_square_effect * loss_);
  }
  return used;
}

}  // namespace mlp::detail
