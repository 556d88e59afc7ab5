#include "drivers/signals.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "support/team.hpp"

namespace mlp::detail {
namespace {

constexpr std::uint32_t scouting_stream = 0xFFFFFFFE;
constexpr std::size_t most_scouts = 256;  // whose extremes lie about 3 standard deviations out
constexpr std::size_t signals_per_source = 4;
constexpr std::size_t most_items_read = 1U << 12U;  // at one time, unless one state has more

// The lanes that keep a tile in the cache, or that keep an interpreter's calls few.
std::size_t lanes_for(const Model& model, std::size_t rows) {
  const std::size_t numbers = model.costly_calls() ? 1U << 16U : 1U << 13U;
  return std::max(numbers / std::max(rows, model.setting.dim) / pack * pack, pack);
}

// For each row, over its finite values.
struct Extremes {
  std::vector<double> low;
  std::vector<double> mean;
  std::vector<double> high;
};

Extremes extremes_of(Extent extent, Matrix values, const std::vector<double>& fallback) {
  Extremes extremes{fallback, fallback, fallback};
  for (std::size_t row = 0; row < extent.rows; ++row) {
    double count = 0;
    for (std::size_t lane = 0; lane < extent.lanes; ++lane) {
      const double value = values[row][lane];
      if (!std::isfinite(value)) continue;
      extremes.low[row] = count == 0 ? value : std::min(extremes.low[row], value);
      extremes.high[row] = count == 0 ? value : std::max(extremes.high[row], value);
      extremes.mean[row] += (value - extremes.mean[row]) / ++count;
    }
  }
  return extremes;
}

std::vector<double> first_lane(Matrix values, std::size_t rows) {
  std::vector<double> lane(rows);
  for (std::size_t row = 0; row < rows; ++row) lane[row] = values[row][0];
  return lane;
}

// Where in the range of g a state's u lies, and the sign of its z. The pairing with x is crosswise,
// so that a term such as max(g(x) - u, 0) shows too.
constexpr std::array<double, 4> u_places{0.1, 1, 0.5, 0};
constexpr std::array<double, 4> z_signs{1, -1, -1, 1};

TimedFunction f_at(const Model& model, const Extremes& g, std::size_t state, double horizon) {
  const std::size_t components = model.setting.components;
  const std::size_t dim = model.setting.dim;
  std::vector<double> solution(model.f.solution_rows());
  for (std::size_t row = 0; row < solution.size(); ++row) {
    const bool is_z = row >= components && row < model.f.own_rows();
    const std::size_t component = is_z ? (row - components) / dim : row % components;
    double low = g.low[component];
    double range = g.high[component] - low;
    if (range == 0) {  // u still moves away from a constant g
      range = low == 0 ? 3 : 3 * std::abs(low);
      low -= range / 3;
    }
    solution[row] = is_z
                        ? z_signs[state] * range / 4 / std::sqrt(horizon * static_cast<double>(dim))
                        : low + (u_places[state] * range);
  }
  const auto read = [&model, solution](Workspace& workspace, const Tile& at, double /*dt*/) {
    const Matrix out = workspace.arena.rows({model.setting.components, at.lanes});
    const Matrix rows = workspace.arena.rows({solution.size(), at.lanes});
    for (std::size_t row = 0; row < solution.size(); ++row) {
      std::fill_n(rows[row], at.lanes, solution[row]);
    }
    model.f(workspace, at, model.partner ? (*model.partner)(workspace, at) : Matrix{}, rows, out);
    return out;
  };
  return {"f", components, read};
}

}  // namespace

Sources sources_of(Workspace& workspace, const Model& model, const Request& request) {
  const Sampler& sampler = *model.sampler;
  const std::vector<TimedFunction> timed = sampler.timed_functions();
  const bool partner_timed = model.partner && model.partner->reads_t();
  const bool f_timed = model.f.reads_t() || partner_timed;
  if (timed.empty() && !f_timed) return {};

  const Arena::Scope scope(workspace.arena);
  const std::size_t lanes = std::min(most_scouts, lanes_for(model, sampler.rows_per_lane({})));
  const Extent extent{request.dim, lanes};
  const Tile from = request.thinned(pack).tile(workspace, model, scouting_stream, 0, lanes);
  const Matrix ends = workspace.arena.rows(extent);
  Path path{from, from.draws(path_tag(terminal_tag)), {fewest_steps}};
  sampler.begin(workspace, path);
  sampler.advance(workspace, path, {from.remaining, 1.0, false},
                  {Statistic::store, false, nullptr, ends});
  const std::vector<double> start = first_lane(from.x, request.dim);
  const Extremes x = extremes_of(extent, ends, start);
  const std::array states{x.high, start, x.low, first_lane(ends, request.dim)};

  // On a line, a sampled end shows nothing that the other three do not.
  const std::size_t places = request.dim > 1 ? states.size() : states.size() - 1;
  Sources sources;
  for (const TimedFunction& function : timed) {
    const std::size_t count = std::clamp<std::size_t>(most_items_read / function.items, 1, places);
    for (std::size_t state = 0; state < count; ++state) {
      sources.diffusion.push_back({function, states[count == 1 ? states.size() - 1 : state]});
    }
  }
  if (!f_timed) return sources;
  const Extent values{request.components, lanes};
  const Matrix g = workspace.arena.rows(values);
  model.g(workspace, lanes, ends, sampler.logarithmic(), g);
  const Extremes range = extremes_of(values, g, std::vector<double>(values.rows));
  std::size_t count = model.f.uses_solution() ? states.size() - 1 : 1;
  if (model.f.uses_position() || partner_timed) count = count > 1 ? states.size() : places;
  for (std::size_t state = 0; state < count; ++state) {
    sources.f.push_back({f_at(model, range, state, request.horizon), states[state]});
  }
  return sources;
}

// use(item, index of the time, value)
template <class Use>
void Signals::read(const Source& source, const std::vector<double>& remaining,
                   const Use& use) const {
  Arena& arena = workspace_.arena;
  const Arena::Scope scope(arena);
  const std::size_t items = source.function.items;
  const std::size_t width = std::min(remaining.size(), lanes_for(model_, items));
  const Tile tile = Tile::allocate(arena, {source.x.size(), width});
  for (std::size_t i = 0; i < source.x.size(); ++i) std::fill_n(tile.x[i], width, source.x[i]);
  for (std::size_t word = 0; word < 3; ++word) std::fill_n(tile.theta[word], width, 0);
  for (std::size_t first = 0; first < remaining.size(); first += width) {
    const Arena::Scope tile_scope(arena);
    workspace_.team->check();
    const std::size_t lanes = std::min(width, remaining.size() - first);
    std::copy_n(&remaining[first], lanes, tile.remaining);
    Matrix values{};
    try {
      values = source.function.read(workspace_, tile.slice(0, lanes), spacing_);
    } catch (const InvalidArgument&) {
      continue;  // sigma is singular at this state, so f has no grad there
    }
    for (std::size_t item = 0; item < items; ++item) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double value = values[item][lane];
        use(item, first + lane, std::isfinite(value) ? value : 0);
      }
    }
  }
}

Signals::Signals(Workspace& workspace, const Model& model, std::vector<Source> sources,
                 double horizon, double spacing)
    : workspace_(workspace), model_(model), sources_(std::move(sources)), spacing_(spacing) {
  for (const Source& source : sources_) share_out(source, horizon);
}

// Each item is measured against its usual size, so that none drowns another, and the signs vary,
// so that smooth changes do not pile up. Items that are usually 0 keep a signal to themselves.
void Signals::share_out(const Source& source, double horizon) {
  const std::size_t items = source.function.items;
  const std::size_t first = names_.size();
  names_.insert(names_.end(), std::min(items, signals_per_source), source.function.name);
  std::vector<Share>& shares = shares_.emplace_back();
  if (items <= signals_per_source) {
    for (std::size_t item = 0; item < items; ++item) shares.push_back({first + item, 1});
    return;
  }
  std::vector<double> times(fewest_steps);
  for (std::size_t i = 0; i < times.size(); ++i) {
    times[i] = horizon * (static_cast<double>(i) + 0.4) / fewest_steps;
  }
  std::vector<std::array<double, fewest_steps>> sizes(items);
  read(source, times,
       [&](std::size_t item, std::size_t i, double value) { sizes[item][i] = std::abs(value); });
  for (std::size_t item = 0; item < items; ++item) {
    std::sort(sizes[item].begin(), sizes[item].end());
    const double usual = sizes[item][fewest_steps / 2];
    const double scatter = std::sin(static_cast<double>(1 + (item * item)));
    const double weight = std::copysign(1.0, scatter) + (scatter / 2);
    shares.push_back(std::isnormal(usual)
                         ? Share{first + 1 + (item % (signals_per_source - 1)), weight / usual}
                         : Share{first, weight});
  }
}

std::vector<Signal> Signals::at(const std::vector<double>& remaining) const {
  std::vector<Signal> signals(names_.size(), Signal(remaining.size()));
  for (std::size_t source = 0; source < sources_.size(); ++source) {
    const std::vector<Share>& shares = shares_[source];
    read(sources_[source], remaining, [&](std::size_t item, std::size_t i, double value) {
      signals[shares[item].signal][i] += shares[item].weight * value;
    });
  }
  return signals;
}

}  // namespace mlp::detail
