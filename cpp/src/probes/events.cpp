#include "probes/events.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "probes/dates.hpp"
#include "probes/signals.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr std::size_t readings = (fewest_steps * 1440) + 1;
constexpr int halvings_of_a_leap = 40;  // which place it to rounding
constexpr std::size_t most_promotions = 4;

// A jump between two neighbouring readings.
struct Leap {
  std::size_t reading;
  std::size_t signal;  // in which it shows most
  double low;          // the times that it lies between
  double high;
  double at_low;
  double at_high;
};

std::vector<Leap> leaps_of(const Cuts& cuts, const std::vector<Signal>& values,
                           const std::vector<double>& times) {
  std::vector<double> sizes(values.size());
  for (std::size_t signal = 0; signal < values.size(); ++signal) {
    for (const double value : values[signal]) sizes[signal] += std::abs(value);
  }
  std::vector<Leap> leaps;
  for (const std::size_t i : cuts.leaps) {
    const auto height = [&](std::size_t signal) {
      return sizes[signal] > 0 ? std::abs(values[signal][i + 1] - values[signal][i]) / sizes[signal]
                               : 0;
    };
    std::size_t best = 0;
    for (std::size_t signal = 1; signal < values.size(); ++signal) {
      if (height(signal) > height(best)) best = signal;
    }
    leaps.push_back({i, best, times[i], times[i + 1], values[best][i], values[best][i + 1]});
  }
  return leaps;
}

void narrow(const Signals& signals, std::vector<Leap>& leaps) {
  std::vector<double> middles(leaps.size());
  for (int halving = 0; halving < halvings_of_a_leap && !leaps.empty(); ++halving) {
    for (std::size_t i = 0; i < leaps.size(); ++i) middles[i] = (leaps[i].low + leaps[i].high) / 2;
    const std::vector<Signal> values = signals.at(middles);
    for (std::size_t i = 0; i < leaps.size(); ++i) {
      Leap& leap = leaps[i];
      const double value = values[leap.signal][i];
      const bool below = std::abs(value - leap.at_low) < std::abs(value - leap.at_high);
      (below ? leap.low : leap.high) = middles[i];
      (below ? leap.at_low : leap.at_high) = value;
    }
  }
}

// A leap that keeps its height under bisection is a jump, and stands for the bends on either side.
std::vector<double> edges_of(const Signals& signals, const std::vector<Signal>& values,
                             const std::vector<double>& times, double horizon) {
  const Cuts cuts = cut(values);
  std::vector<Leap> leaps = leaps_of(cuts, values, times);
  narrow(signals, leaps);
  std::vector<double> edges{0, horizon};
  std::vector<bool> beside_jump(times.size());
  for (const Leap& leap : leaps) {
    const Signal& signal = values[leap.signal];
    const double height = std::abs(signal[leap.reading + 1] - signal[leap.reading]);
    if (!(std::abs(leap.at_high - leap.at_low) > height / 2)) continue;
    edges.push_back(leap.low);
    beside_jump[leap.reading] = beside_jump[leap.reading + 1] = true;
  }
  for (const std::size_t bend : cuts.bends) {
    if (!beside_jump[bend]) edges.push_back(times[bend]);
  }
  std::sort(edges.begin(), edges.end());
  return edges;
}

Timeline::Course course_of(std::string name, const Signal& signal, const std::vector<double>& times,
                           const std::vector<double>& edges) {
  double unit = 0;
  for (const double value : signal) unit = std::max(unit, std::abs(value));
  Timeline::Course course{std::move(name)};
  for (std::size_t piece = 0; piece + 1 < edges.size(); ++piece) {
    const auto first = std::lower_bound(times.begin(), times.end(), edges[piece]) - times.begin();
    const auto end = std::upper_bound(times.begin(), times.end(), edges[piece + 1]) - times.begin();
    double& size = course.size.emplace_back();
    double& square = course.square.emplace_back();
    for (auto i = first; i < end && unit > 0; ++i) {
      const double value = std::abs(signal[static_cast<std::size_t>(i)]) / unit;
      size += value / static_cast<double>(end - first);
      square += value * value / static_cast<double>(end - first);
    }
  }
  return course;
}

// Evenly spaced, each at the same `phase` of its cell.
std::vector<double> times_of(std::size_t count, double phase, double horizon) {
  std::vector<double> times(count);
  const double spacing = horizon / static_cast<double>(count);
  for (std::size_t i = 0; i < count; ++i) times[i] = (static_cast<double>(i) + phase) * spacing;
  return times;
}

// Where a sample bends, read in its turn. The ends are included, twice if it leaps there.
std::vector<double> bends_of(const Signals& sample, std::size_t turn, double horizon) {
  const double phase = (static_cast<double>(turn % turns) + 0.5) / turns;
  const std::vector<double> times = times_of((readings / turns) + 1, phase, horizon);
  const Cuts cuts = cut(sample.at(times));
  std::vector<double> bends(!cuts.leaps.empty() && cuts.leaps.front() == 0 ? 2 : 1);
  for (const std::size_t bend : cuts.bends) bends.push_back(times[bend]);
  bends.push_back(horizon);
  if (!cuts.leaps.empty() && cuts.leaps.back() + 2 == times.size()) bends.push_back(horizon);
  return bends;
}

// Whether some rise and fall is not yet among the edges. One jump or kink alone is no event: it
// may just be a boundary in x that moves past this state.
bool has_new_event(const std::vector<double>& bends, const std::vector<double>& edges,
                   double horizon) {
  for (std::size_t i = 0; i + 2 < bends.size(); ++i) {
    const auto known = std::lower_bound(edges.begin() + 1, edges.end() - 1, bends[i]);
    const bool is_new = known == edges.end() - 1 || *known > bends[i + 2];
    if (is_new && bends[i + 2] - bends[i] < longest_event * horizon) return true;
  }
  return false;
}

// A sample that shows a new event is promoted to be read at all times.
Timeline timeline_of(Workspace& workspace, const Model& model, const Survey& survey,
                     double horizon) {
  if (survey.extremes.empty()) return {{0, horizon}, {}};
  const double spacing = horizon / readings;
  const auto alone = [&](const Source& source) {
    Signals one(workspace, model, horizon, spacing);
    one.add(source);
    return one;
  };
  std::vector<std::vector<double>> bends;
  bool suspect = survey.thorough;
  for (const Source& sample : survey.samples) {
    bends.push_back(bends_of(alone(sample), bends.size(), horizon));
    suspect = suspect || bends.back().size() > 2;
  }
  if (!suspect) return {{0, horizon}, {}};

  const std::vector<double> times = times_of(readings, 0.5, horizon);
  Signals signals(workspace, model, horizon, spacing);
  for (const Source& source : survey.extremes) signals.add(source);
  std::vector<Signal> values = signals.at(times);
  std::vector<double> edges = edges_of(signals, values, times, horizon);
  std::size_t promotions = 0;
  for (std::size_t i = 0; i < bends.size() && promotions < most_promotions; ++i) {
    if (!has_new_event(bends[i], edges, horizon)) continue;
    ++promotions;
    signals.add(survey.samples[i]);
    for (Signal& signal : alone(survey.samples[i]).at(times)) values.push_back(std::move(signal));
    edges = edges_of(signals, values, times, horizon);
  }
  std::vector<Timeline::Course> courses;
  for (std::size_t signal = 0; signal < values.size() && edges.size() > 2; ++signal) {
    courses.push_back(course_of(signals.name(signal), values[signal], times, edges));
  }
  return {std::move(edges), std::move(courses)};
}

}  // namespace

Tuning timing_of(Workspace& workspace, const Request& request, std::size_t more_states) {
  const Events events = find_events(workspace, request, {Search::careful, more_states});
  Tuning timing;
  timing.stops = events.diffusion.stops();
  timing.emphasis = events.f.emphasis();
  return timing;
}

std::size_t affordable_states(const Request& request, double work) {
  constexpr double share_of_work = 1.0 / 32;
  constexpr double fewest = 6 * turns;
  constexpr double most = 32 * turns;
  const double reading = 20 + (4 * static_cast<double>(request.dim));
  const double states = share_of_work * work * turns / (readings * reading);
  return states < fewest ? 0 : static_cast<std::size_t>(std::min(states, most));
}

Events find_events(Workspace& workspace, const Request& request, Search search) {
  const Model& model = request.model;
  const Trial trial(workspace);
  Surveys surveys = surveys_of(workspace, request, search);
  const Survey& moves = surveys.diffusion;
  Timeline diffusion = timeline_of(workspace, model, moves, request.horizon);
  // z holds sigma, and so brings its events into f.
  if (model.f.uses(Argument::z) && !diffusion.smooth()) {
    surveys.f.thorough = true;
    surveys.f.extremes.insert(surveys.f.extremes.end(), moves.extremes.begin(),
                              moves.extremes.end());
    surveys.f.samples.insert(surveys.f.samples.end(), moves.samples.begin(), moves.samples.end());
  }
  Timeline f = timeline_of(workspace, model, surveys.f, request.horizon);
  if (model.f.uses(Argument::z)) f.add("the diffusion's Curve", model.sampler->loudness());
  if (const Piecewise* rate = model.f.discount()) f.add("the discount's Curve", *rate);
  for (const Piecewise& shares : model.f.shares()) {
    f.add("mu's Curve", Piecewise::combined([](double square) { return std::sqrt(square); },
                                            shares.largest_square()));
  }

  // Fast reversion makes two events in f: one as paths leave their start, and one as u leaves g.
  if (search.kind == Search::careful && model.f.exists()) {
    constexpr double most_relaxations = 1e12;  // beyond which rounding hides both
    const double relaxation = model.sampler->relaxation_time();
    require(request.horizon <= most_relaxations * relaxation, "the diffusion reverts ",
            request.horizon / relaxation, " times over in T - t, and Adaptive can resolve ",
            most_relaxations, ": check the units of kappa and T");
    f.refine_ends(relaxation);
    add_dates(workspace, request, f);
  }
  return {std::move(diffusion), std::move(f)};
}

}  // namespace mlp::detail
