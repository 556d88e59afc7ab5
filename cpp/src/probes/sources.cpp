#include "probes/sources.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "diffusions/walk.hpp"
#include "equation/trade.hpp"
#include "probes/steps.hpp"

namespace mlp::detail {
namespace {

constexpr std::uint32_t scouting_stream = 0xFFFFFFFE;
constexpr std::size_t most_scouts = 256;  // whose extremes lie about 3 standard deviations out
constexpr int most_scouting_steps = 256;
// A reading costs more as the dimension grows, while the cheapest solve does not.
constexpr std::size_t thorough_dim = 16;
constexpr std::size_t many_items = 1U << 12U;

struct Standpoint {
  std::vector<double> x;
  double u_share;  // in the range of g, from 0 to 1
  double z_sign;
};

// For each row, over its finite values.
struct Extremes {
  std::vector<double> low;
  std::vector<double> high;
};

Extremes extremes_of(Extent extent, Matrix values, const std::vector<double>& fallback) {
  Extremes extremes{fallback, fallback};
  for (std::size_t row = 0; row < extent.rows; ++row) {
    bool first = true;
    for (std::size_t lane = 0; lane < extent.lanes; ++lane) {
      const double value = values[row][lane];
      if (!std::isfinite(value)) continue;
      extremes.low[row] = first ? value : std::min(extremes.low[row], value);
      extremes.high[row] = first ? value : std::max(extremes.high[row], value);
      first = false;
    }
  }
  return extremes;
}

TimedFunction f_at(const Model& model, const Extremes& g, const Standpoint& state, double horizon) {
  const std::size_t components = model.setting.components;
  const std::size_t noises = model.setting.noises;
  std::vector<double> solution(model.f.solution_rows());
  for (std::size_t row = 0; row < solution.size(); ++row) {
    const bool is_z = model.f.is_z(row);
    const std::size_t component = is_z ? (row - components) / noises : row % components;
    double low = g.low[component];
    double range = g.high[component] - low;
    if (range == 0) {  // u still moves away from a constant g
      range = low == 0 ? 3 : 3 * std::abs(low);
      low -= range / 3;
    }
    solution[row] =
        is_z ? state.z_sign * range / 4 / std::sqrt(horizon * static_cast<double>(noises))
             : low + (state.u_share * range);
  }
  const auto read = [&model, solution](Workspace& workspace, const Tile& at, double /*dt*/) {
    const Matrix out = workspace.arena.rows({model.setting.components, at.lanes});
    const Matrix rows = workspace.arena.rows({solution.size(), at.lanes});
    for (std::size_t row = 0; row < solution.size(); ++row) {
      std::fill_n(rows[row], at.lanes, solution[row]);
    }
    model.f(workspace, model.sites(workspace, at), rows, out);
    return out;
  };
  return {"f", components, read};
}

// Paths from the request's points to T.
class Scouts {
 public:
  // In the arena.
  Scouts(Workspace& workspace, const Model& model, const Request& request)
      : extent_{model.setting.state_rows(),
                std::min(most_scouts, survey_lanes(model, std::max(model.sampler->rows_per_lane({}),
                                                                   request.components)))},
        from_(request.thinned(extent_.lanes).tile(workspace, scouting_stream, 0, extent_.lanes)),
        ends_(workspace.arena.rows(extent_)),
        cash_(cleared(workspace.arena, request.components, extent_.lanes)) {
    const Sampler& sampler = *model.sampler;
    for (std::uint32_t lane = 0; lane < extent_.lanes; ++lane) from_.theta[2][lane] += lane;
    const int steps = sampler.exact() ? 1 : stable_steps(workspace, request, {});
    Path path{from_, from_.draws(path_tag(terminal_tag)), {std::min(steps, most_scouting_steps)}};
    const auto calendar = put_on_calendar(model, request.horizon, path.kind);
    Walk walk(workspace, sampler, path);
    travel(workspace, model, walk, {from_.remaining}, ends_,
           [&](double /*remaining*/, Matrix cash) {
             model.setting.kernels.add({request.components, extent_.lanes}, cash_, cash);
           });
  }

  // u is paired with x crosswise, so that a term such as max(g(x) - u, 0) shows too.
  [[nodiscard]] std::vector<Standpoint> extremes() const {
    const std::vector<double> start = along(0, 0);
    const Extremes x = extremes_of(extent_, ends_, start);
    return {{x.high, 0.1, 1}, {start, 1, -1}, {x.low, 0.5, -1}};
  }

  // Some are drawn back towards their start, as paths are at earlier times.
  [[nodiscard]] std::vector<Standpoint> samples(std::size_t count) const {
    constexpr std::array shares{0.7, 1.0, 0.3};
    constexpr double golden_ratio = 1.618033988749895;
    std::vector<Standpoint> samples;
    samples.reserve(std::min(count, extent_.lanes));
    for (std::size_t lane = 0; lane < std::min(count, extent_.lanes); ++lane) {
      samples.push_back({along(lane, shares[lane % shares.size()]),
                         std::fmod(golden_ratio * static_cast<double>(lane), 1.0),
                         lane % 2 == 0 ? 1.0 : -1.0});
    }
    return samples;
  }

  [[nodiscard]] Extremes range_of_g(Workspace& workspace, const Model& model) const {
    const Extent values{model.setting.components, extent_.lanes};
    const Matrix g = workspace.arena.rows(values);
    close(workspace, model, values.lanes, ends_, nullptr, g);
    if (model.contract) model.setting.kernels.add(values, g, cash_);
    return extremes_of(values, g, std::vector<double>(values.rows));
  }

 private:
  [[nodiscard]] std::vector<double> along(std::size_t lane, double share) const {
    std::vector<double> x(extent_.rows);
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double move = ends_[i][lane] - from_.x[i][lane];
      x[i] = from_.x[i][lane] + (std::isfinite(move) ? share * move : 0);
    }
    return x;
  }

  Extent extent_;
  Tile from_;
  Matrix ends_;
  Matrix cash_;  // of all dates
};

}  // namespace

std::size_t survey_lanes(const Model& model, std::size_t rows) {
  constexpr std::size_t most = 2048;  // so that a slow function can be stopped in between
  const std::size_t numbers = model.costly_calls() ? 1U << 16U : 1U << 13U;
  return std::clamp(numbers / rows / pack * pack, pack, most);
}

Surveys surveys_of(Workspace& workspace, const Request& request, Search search) {
  const Model& model = request.model;
  const std::vector<TimedFunction> timed = model.sampler->timed_functions();
  const bool f_timed = model.f.reads_t() || (model.partner && model.partner->reads_t());
  if (timed.empty() && !f_timed) return {};

  const Arena::Scope scope(workspace.arena);
  const Scouts scouts(workspace, model, request);
  const std::vector<Standpoint> extremes = scouts.extremes();
  const bool careful = search.kind == Search::careful;
  const bool thorough = careful && (request.dim <= thorough_dim || search.more_states > 0);
  const std::size_t count =
      careful ? std::max({(thorough ? 3 : 2) * turns, request.points, search.more_states}) : turns;
  std::vector<Standpoint> samples = scouts.samples(thorough ? count : count - extremes.size());
  if (!thorough) samples.insert(samples.end(), extremes.begin(), extremes.end());

  Surveys surveys{{{}, {}, thorough}, {{}, {}, thorough}};
  for (const TimedFunction& function : timed) {
    const bool costly = function.items > many_items;
    for (const Standpoint& each : costly ? std::vector{samples[0]} : extremes) {
      surveys.diffusion.extremes.push_back({function, each.x});
    }
    for (std::size_t i = 0; i < (costly ? turns : samples.size()); ++i) {
      surveys.diffusion.samples.push_back({function, samples[i].x});
    }
  }
  if (!f_timed) return surveys;

  const Extremes g = scouts.range_of_g(workspace, model);
  const bool positional = model.f.uses_position() || model.f.uses_gradient() || model.partner;
  const auto add = [&](const Standpoint& each, std::vector<Source>& to) {
    to.push_back(
        {f_at(model, g, each, request.horizon), positional ? each.x : std::vector<double>{}});
  };
  // Without x, the two ends of u's range are enough.
  const std::size_t ends = model.f.uses_solution() ? 2 : 1;
  for (std::size_t i = 0; i < (positional ? extremes.size() : ends); ++i)
    add(extremes[i], surveys.f.extremes);
  if (careful && !positional) {
    surveys.f.thorough = true;
  } else {
    for (const Standpoint& each : samples) add(each, surveys.f.samples);
  }
  return surveys;
}

}  // namespace mlp::detail
