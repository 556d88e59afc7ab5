// The mean of u along the frozen equation is the start U_0, and the mean of -df/du is the shift.
#include "adaptive/guess.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

#include "adaptive/crowd.hpp"
#include "adaptive/frozen.hpp"
#include "probes/steps.hpp"
#include "probes/timeline.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr double most_growth = 40;  // of the logarithm of u; more counts as a blow-up

std::vector<double> magnitudes_of(const FrozenEquation& equation) {
  std::vector<double> magnitudes = equation.means();
  for (std::size_t at = 0; at < magnitudes.size(); ++at) {
    magnitudes[at] = std::max(std::abs(magnitudes[at]), equation.spreads()[at] / 30);
  }
  return magnitudes;
}

// U_0 stands for u at all points and at their partners, and an offset can swamp a small solution.
std::vector<double> start_of(const std::vector<double>& means, const FrozenEquation& equation,
                             std::size_t points) {
  constexpr double swamping = 10;
  const std::vector<double> at_partners = equation.partner_means();
  std::vector<double> start;
  for (std::size_t first = 0; first < means.size(); first += points) {
    const auto mean_of = [&](const std::vector<double>& values) {
      return std::accumulate(&values[first], &values[first] + points, 0.0) /
             static_cast<double>(points);
    };
    const auto size = [&](std::size_t at) { return std::abs(means[at]) + equation.spreads()[at]; };
    std::size_t smallest = first;
    for (std::size_t at = first; at < first + points; ++at) {
      if (size(at) < size(smallest)) smallest = at;
    }
    const double mean = mean_of(means);
    const double own = std::abs(mean) > swamping * size(smallest) ? means[smallest] : mean;
    start.push_back(
        !at_partners.empty() && std::abs(mean_of(at_partners)) < std::abs(own) / 2 ? 0 : own);
  }
  return start;
}

void choose_shift(Guess& guess, double horizon) {
  if (guess.slopes.empty()) return;
  std::vector<double> sorted = guess.slopes;
  const auto ranked = [&](std::size_t rank) {
    std::nth_element(sorted.begin(), sorted.begin() + static_cast<std::ptrdiff_t>(rank),
                     sorted.end());
    return std::min(sorted[rank], most_growth / horizon);
  };
  guess.least_slope = ranked(sorted.size() / 16);
  guess.most_slope = ranked(sorted.size() - 1 - (sorted.size() / 16));
  for (const double slope : guess.slopes) {
    guess.tuning.shift -=
        std::clamp(slope, guess.least_slope, guess.most_slope) / static_cast<double>(sorted.size());
  }
}

// Takes the equation through f's events in turn, and gives each the shift that its slopes call for.
class EventCrossing {
 public:
  EventCrossing(const Model& model, const Request& request, const Emphasis& emphasis)
      : emphasis_(emphasis),
        horizon_(request.horizon),
        slopes_(model.f.reads_t() ? emphasis.weights.size() : 0),
        misses_(frozen_lanes_per_point * request.points) {}

  // Those that end after this T - t.
  void cross(FrozenEquation& equation, double remaining) {
    for (; next_ < slopes_.size(); ++next_) {
      const double from = next_ == 0 ? 0 : emphasis_.edges[next_ - 1];
      const double to = next_ + 1 == slopes_.size() ? horizon_ : emphasis_.edges[next_];
      if (from >= remaining) return;
      if (emphasis_.weights[next_] <= eventful_weight) continue;
      const std::vector<double> growths = equation.cross(from, to);
      const double mean = std::accumulate(growths.begin(), growths.end(), 0.0) /
                          static_cast<double>(growths.size());
      if (!(mean < most_growth)) continue;
      slopes_[next_] = mean / (to - from);
      decay_ -= mean;
      for (std::size_t lane = 0; lane < growths.size(); ++lane)
        misses_[lane] += std::abs(growths[lane] - mean);
    }
  }

  void apply(Guess& guess) const {
    for (std::size_t piece = 0; piece < slopes_.size(); ++piece) {
      if (slopes_[piece])
        guess.tuning.emphasis.shifts[piece] = -*slopes_[piece] - guess.tuning.shift;
    }
    guess.event_peak = std::clamp(decay_, 0.0, *std::max_element(misses_.begin(), misses_.end()));
  }

 private:
  const Emphasis& emphasis_;
  double horizon_;
  std::vector<std::optional<double>> slopes_;  // by piece
  std::vector<double> misses_;                 // by lane
  double decay_ = 0;
  std::size_t next_ = 0;
};

Guess follow(Session& session, const Request& request, const Tuning& paths) {
  const Arena::Scope scope(session.workspace().arena);
  FrozenEquation equation(session, request, paths);
  Guess result;
  result.magnitudes = magnitudes_of(equation);
  result.negligible.resize(request.points);
  result.tuning = paths;
  const std::vector<double> of_g = equation.means();
  std::vector<double> means = of_g;
  if (session.model().f.uses_solution()) {
    constexpr int steps = 16;
    std::vector<double> along(means.size());
    EventCrossing events(session.model(), request, paths.emphasis);
    bool sane = true;
    try {
      for (int step = 0; step < steps; ++step) {
        const std::vector<double> now = equation.means();
        for (std::size_t at = 0; at < now.size(); ++at) along[at] += now[at] / steps;
        equation.step(request.horizon / steps, result.slopes);
        events.cross(equation, request.horizon * (step + 1) / steps);
      }
    } catch (const NonFinite&) {
      sane = false;
    }
    // The frozen equation may blow up where the real one does not. Then its first step must do.
    const std::vector<double> last = equation.means();
    const auto bounded = [&](double slope) { return slope * request.horizon < most_growth; };
    const auto storable = [](double mean) { return std::abs(mean) < 1e140; };
    if (sane && std::all_of(result.slopes.begin(), result.slopes.end(), bounded) &&
        std::all_of(last.begin(), last.end(), storable)) {
      means = along;
      result.magnitudes = magnitudes_of(equation);
      result.negligible.assign(request.points, 0.05);
      for (std::size_t at = 0; at < last.size(); ++at) {
        const double largest_g = std::abs(of_g[at]) + equation.spreads()[at];
        double& negligible = result.negligible[at % request.points];
        if (largest_g > 0)
          negligible = std::min(negligible, 0.1 * request.tolerance(at).at(last[at]) / largest_g);
      }
    } else {
      result.slopes.resize(std::min(result.slopes.size(), frozen_lanes_per_point * request.points));
    }
    choose_shift(result, request.horizon);
    if (sane) events.apply(result);
  }
  result.tuning.start = start_of(means, equation, request.points);
  return result;
}

Guess follow_with_enough_steps(Session& session, const Request& request, const Tuning& timing) {
  const Model& model = session.model();
  Tuning paths;
  paths.stops = timing.stops;
  paths.emphasis = timing.emphasis;
  if (model.sampler->exact()) return follow(session, request, paths);
  paths.steps = request.adaptive()->steps.value_or(model.sampler->given_steps());
  if (paths.steps > 0) return follow(session, request, paths);
  const int least =
      stable_steps(session.workspace(), model, request, all_stops(model, request, paths.stops));
  for (paths.steps = least;; paths.steps *= 4) {
    try {
      return follow(session, request, paths);
    } catch (const Overflow&) {
      if (paths.steps >= 16 * least) throw;
    }
  }
}

}  // namespace

int Guess::min_levels(double shift, const Request& request) const {
  const std::size_t lanes = frozen_lanes_per_point * request.points;
  const double steps =
      std::max(1.0, static_cast<double>(slopes.size()) / static_cast<double>(lanes));
  double miss = 0;
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    double slope = 0;
    double distance = 0;
    for (std::size_t i = lane; i < slopes.size(); i += lanes) {
      slope += slopes[i] / steps;
      distance += std::abs(slopes[i] + shift) / steps;
    }
    if (std::exp(slope * request.horizon) > negligible[lane % request.points])
      miss = std::max(miss, distance);
  }
  const double peak = std::min((std::clamp(shift, 0.0, miss) * request.horizon) + event_peak, 30.0);
  return std::max(request.adaptive()->min_levels, 3 + static_cast<int>(peak));
}

Request representatives(Session& session) {
  const Request& request = session.request();
  const std::size_t few = crowd_rules(request.points).pilot_points;
  if (request.points <= few || !session.model().f.uses_solution()) return request.thinned(few);
  // Logarithms, so that the order does not depend on the units of a component.
  std::vector<double> sizes(request.points);
  Workspace& workspace = session.workspace();
  const Model& model = session.model();
  const Trial trial(workspace);
  const std::size_t width = std::max((1U << 16U) / std::max(request.dim, request.components), pack);
  for (std::size_t first = 0; first < request.points; first += width) {
    const Arena::Scope scope(workspace.arena);
    const std::size_t lanes = std::min(width, request.points - first);
    const Tile points = request.tile(workspace, model, 0, first, std::max(lanes, pack));
    const Matrix g = workspace.arena.rows({request.components, points.lanes});
    model.g(workspace, points.lanes, points.x, model.sampler->logarithmic(), g);
    for (std::size_t row = 0; row < request.components; ++row) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        sizes[first + lane] += std::log(std::fmax(std::abs(g[row][lane]), 1e-300));
      }
    }
  }
  std::vector<std::size_t> order(request.points);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
    return std::pair(sizes[a], a) < std::pair(sizes[b], b);
  });
  return request.thinned(few, order);
}

Guess guess(Session& session, const Request& request, const Tuning& timing) {
  const Adaptive& choices = *request.adaptive();
  const Model& model = session.model();
  require(!choices.steps || !model.sampler->exact(),
          "steps is given, but this diffusion is sampled exactly: drop steps");
  require(!choices.mirror.value_or(false) || model.sampler->can_mirror(),
          "this diffusion's paths cannot be mirrored: drop mirror");
  session.workspace().cost = {};
  Guess result = follow_with_enough_steps(session, request, timing);
  result.cost = session.workspace().cost;

  Tuning& tuning = result.tuning;
  tuning.M = choices.M.value_or(2);
  tuning.M1 = choices.M1.value_or(model.f.uses_gradient() ? 4 : 2);
  tuning.shift = choices.shift.value_or(tuning.shift);
  tuning.min_levels = result.min_levels(tuning.shift, request);
  tuning.mirror = choices.mirror.value_or(model.sampler->can_mirror());
  if (!choices.start.empty()) {
    tuning.start = choices.start;
    tuning.start.resize(request.components, choices.start[0]);
  }
  return result;
}

}  // namespace mlp::detail
