#include "probes/hedge.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "diffusions/forwards.hpp"
#include "diffusions/price_tail.hpp"
#include "diffusions/walk.hpp"

namespace mlp::detail {

namespace {

// The slope of g in a price that is far above the rest, if it is the same for each. Only that takes
// the prices' tail out of g, and a regression cannot find it.
std::vector<double> far_slopes(Workspace& workspace, const Request& request) {
  constexpr double far = 1e6;
  constexpr double alike = 1e-6;
  constexpr std::size_t most_assets = 1024;
  const Model& model = request.model;
  const std::size_t assets = model.sampler->assets();
  if (assets > most_assets) return {};
  const Arena::Scope scope(workspace.arena);
  const Trial trial(workspace);
  const std::size_t lanes = 2 * assets;
  const Matrix x = workspace.arena.rows({request.dim, lanes});
  const Matrix g = workspace.arena.rows({request.components, lanes});
  const double step = far * *std::max_element(request.x.data(), request.x.data() + assets);
  for (std::size_t i = 0; i < request.dim; ++i) std::fill_n(x[i], padded(lanes), request.x[i]);
  for (std::size_t i = 0; i < assets; ++i) {
    x[i][2 * i] = step;
    x[i][(2 * i) + 1] = 2 * step;
  }
  model.g.without_logarithms()(workspace, lanes, x, g);
  std::vector<double> slopes(request.components);
  for (std::size_t row = 0; row < slopes.size(); ++row) {
    const auto slope = [&](std::size_t i) { return (g[row][(2 * i) + 1] - g[row][2 * i]) / step; };
    bool linear = std::abs(g[row][0] - (step * slope(0))) < std::abs(g[row][0]) / std::sqrt(far);
    for (std::size_t i = 1; i < assets; ++i)
      linear = linear && std::abs(slope(i) - slope(0)) <= alike * std::abs(slope(0));
    if (linear) slopes[row] = slope(0);
  }
  return slopes;
}

// Of the variance: less would not pay for reading the prices.
constexpr double least_explained = 0.4;

// Rows of samples, from which others are regressed out in place.
struct Lanes {
  std::size_t lanes;

  [[nodiscard]] double dot(const double* a, const double* b) const {
    return std::inner_product(a, a + lanes, b, 0.0);
  }
  void centre(double* row) const {
    const double mean = std::accumulate(row, row + lanes, 0.0) / static_cast<double>(lanes);
    std::transform(row, row + lanes, row, [&](double each) { return each - mean; });
  }
  void take_out(double* row, double times, const double* other) const {
    for (std::size_t lane = 0; lane < lanes; ++lane) row[lane] -= times * other[lane];
  }
};

// By Gram and Schmidt's method, on the first `count` powers.
std::vector<double> power_slopes(Lanes samples, Matrix powers, std::size_t count, Matrix g,
                                 const std::vector<double>& variances) {
  constexpr std::size_t width = hedging_powers.size();
  constexpr double independent = 1e-10;  // of a row's variance; less would magnify rounding
  std::array<std::array<double, width>, width> made_of{};
  std::array<double, width> squares{};
  for (std::size_t i = 0; i < count; ++i) {
    made_of[i][i] = 1;
    samples.centre(powers[i]);
    const double whole = samples.dot(powers[i], powers[i]);
    for (std::size_t j = 0; j < i; ++j) {
      const double times = squares[j] > 0 ? samples.dot(powers[i], powers[j]) / squares[j] : 0;
      samples.take_out(powers[i], times, powers[j]);
      for (std::size_t k = 0; k <= j; ++k) made_of[i][k] -= times * made_of[j][k];
    }
    const double left = samples.dot(powers[i], powers[i]);
    squares[i] = left > independent * whole ? left : 0;
  }
  std::vector<double> slopes(variances.size() * width);
  for (std::size_t row = 0; row < variances.size(); ++row) {
    std::array<double, width> found{};
    double explained = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const double times = squares[i] > 0 ? samples.dot(g[row], powers[i]) / squares[i] : 0;
      explained += times * times * squares[i];
      for (std::size_t k = 0; k <= i; ++k) found[k] += times * made_of[i][k];
    }
    if (explained > least_explained * samples.dot(g[row], g[row]) &&
        explained > independent * variances[row])
      std::copy(found.begin(), found.end(), &slopes[row * width]);
  }
  return slopes;
}

// Whether some price's moment of that power is too large for samples to measure.
bool exceeds(const Request& request, double power) {
  constexpr double heavy_cumulant = 12;  // the third of a geometric process with sigma sqrt(T) = 2
  const Model& model = request.model;
  const bool jumps = model.jumps != nullptr;
  for (std::size_t i = 0; i < model.sampler->assets(); ++i) {
    const double own = jumps ? model.jumps->price_cumulant(i, power, request.horizon) : 0;
    for (std::size_t point = 0; point < request.points; ++point) {
      const double* x = &request.x[point * request.dim];
      if (!(own + model.sampler->price_cumulant(i, power, x, request.horizon) <= heavy_cumulant))
        return true;
    }
  }
  return false;
}

// The powers are fitted to the tails too, which takes more paths where those come cheaply.
std::size_t paths_for(const Request& request, int steps) {
  constexpr std::size_t usual = 1024;
  constexpr std::size_t most = 16384;
  constexpr std::size_t most_numbers = 1U << 16U;
  constexpr std::size_t cheap_normals = 1U << 17U;
  std::size_t paths = usual;
  if (request.model.sampler->knows_moments(request.horizon))
    paths =
        std::clamp(cheap_normals / (request.dim * static_cast<std::size_t>(steps)), usual, most);
  return std::min(paths, most_numbers / request.dim) / pack * pack;
}

// Several points would each want their own slopes.
void regress(Workspace& workspace, const Request& request, const Forwards& forwards,
             Tuning& tuning) {
  constexpr std::uint32_t hedging_stream = 0xFFFFFF10;
  const Model& model = request.model;
  const Lanes samples{paths_for(request, tuning.steps)};
  if (request.points > 1 || samples.lanes < 4 * pack) return;

  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Tile from = request.tile(workspace, hedging_stream, 0, samples.lanes);
  const Matrix x = arena.rows({request.dim, samples.lanes});
  const Matrix g = arena.rows({request.components, samples.lanes});
  Walk(workspace, *model.sampler, {from, from.draws(path_tag(terminal_tag)), {tuning.steps}})
      .to({from.remaining}, {Statistic::store, x, model.sampler->logarithmic()});
  model.g.without_logarithms()(workspace, samples.lanes, x, g);
  double* surprise = forwards.surprise(arena, from, samples.lanes, x);

  samples.centre(surprise);
  const double own = samples.dot(surprise, surprise);
  std::vector<double> variances(request.components);
  tuning.hedge.assign(request.components, 0);
  for (std::size_t row = 0; row < variances.size(); ++row) {
    samples.centre(g[row]);
    variances[row] = samples.dot(g[row], g[row]);
    tuning.unhedged_spread.push_back(
        std::sqrt(variances[row] / static_cast<double>(samples.lanes)));
    const double slope = samples.dot(surprise, g[row]) / own;
    if (!(slope * slope * own > least_explained * variances[row])) continue;
    tuning.hedge[row] = slope;
    samples.take_out(g[row], slope, surprise);
  }
  if (!model.sampler->knows_moments(request.horizon)) return;
  const bool last_is_heavy = exceeds(request, skew_power * hedging_powers.back());
  tuning.power_hedge = power_slopes(samples, forwards.power_surprises(arena, from, x),
                                    hedging_powers.size() - (last_is_heavy ? 1 : 0), g, variances);
}

}  // namespace

void find_hedge(Workspace& workspace, const Request& request, Tuning& tuning) {
  tuning.hedge = tuning.power_hedge = tuning.unhedged_spread = {};
  const std::optional<Forwards> forwards = Forwards::of(*request.model.sampler);
  if (!forwards) return;
  if (exceeds(request, skew_power)) {
    tuning.hedge = far_slopes(workspace, request);
    const double* x = request.x.data();
    const double prices = std::accumulate(x, x + request.model.sampler->assets(), 0.0);
    for (const double slope : tuning.hedge)
      tuning.unhedged_spread.push_back(std::abs(slope) * prices);
  } else {
    regress(workspace, request, *forwards, tuning);
  }
  for (std::vector<double>* slopes : {&tuning.hedge, &tuning.power_hedge}) {
    if (*slopes == std::vector<double>(slopes->size())) slopes->clear();
  }
  if (tuning.hedge.empty() && tuning.power_hedge.empty()) tuning.unhedged_spread.clear();
}

}  // namespace mlp::detail
