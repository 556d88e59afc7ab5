// The mean of u along the frozen equation is the start U_0, and the mean of -df/du is the shift.
#include "adaptive/guess.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

#include "adaptive/assessment.hpp"
#include "adaptive/crowd.hpp"
#include "adaptive/frozen.hpp"
#include "adaptive/sampling.hpp"
#include "probes/hedge.hpp"
#include "probes/steps.hpp"
#include "probes/timeline.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr double most_growth = 40;  // of the logarithm of u; more counts as a blow-up

std::vector<double> magnitudes_of(const FrozenEquation& equation) {
  constexpr double cancellation = 30;  // a mean this far below the range of g is mostly noise
  std::vector<double> magnitudes = equation.means();
  for (std::size_t at = 0; at < magnitudes.size(); ++at) {
    magnitudes[at] = std::max(std::abs(magnitudes[at]), equation.ranges()[at] / cancellation);
  }
  return magnitudes;
}

// U_0 stands for u at all points and at their partners, and an offset can swamp a small solution.
std::vector<double> start_of(const std::vector<double>& means, const FrozenEquation& equation,
                             std::size_t points) {
  constexpr double swamping = 10;  // times its size
  const std::vector<double> at_partners = equation.partner_means();
  std::vector<double> start;
  for (std::size_t first = 0; first < means.size(); first += points) {
    const auto mean_of = [&](const std::vector<double>& values) {
      return std::accumulate(&values[first], &values[first] + points, 0.0) /
             static_cast<double>(points);
    };
    const auto size = [&](std::size_t at) { return std::abs(means[at]) + equation.ranges()[at]; };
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
  constexpr std::size_t one_in = 16;  // is left out at each end, as too rare to set the shift
  std::vector<double> sorted = guess.slopes;
  const auto ranked = [&](std::size_t rank) {
    std::nth_element(sorted.begin(), sorted.begin() + static_cast<std::ptrdiff_t>(rank),
                     sorted.end());
    return std::min(sorted[rank], most_growth / horizon);
  };
  guess.least_slope = ranked(sorted.size() / one_in);
  guess.most_slope = ranked(sorted.size() - 1 - (sorted.size() / one_in));
  for (const double slope : guess.slopes) {
    guess.tuning.shift -=
        std::clamp(slope, guess.least_slope, guess.most_slope) / static_cast<double>(sorted.size());
  }
}

// Takes the equation through f's events in turn, and gives each the shift that its slopes call for.
class EventCrossing {
 public:
  EventCrossing(const Request& request, const Emphasis& emphasis)
      : emphasis_(emphasis),
        horizon_(request.horizon),
        slopes_(request.model.f.reads_t() ? emphasis.weights.size() : 0),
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

Guess follow(Workspace& workspace, const Request& request, const Aim& aim, const Tuning& paths) {
  constexpr int steps = frozen_steps;
  constexpr double largest_mean = 1e140;  // whose square can still be summed
  constexpr double forgotten = 0.05;      // a lane that keeps more of its g always counts...
  constexpr double visible = 0.1;         // ...as does one that could move u by so many tolerances
  const Arena::Scope scope(workspace.arena);
  FrozenEquation equation(workspace, request, paths);
  Guess result;
  result.magnitudes = magnitudes_of(equation);
  result.negligible.resize(request.points);
  result.tuning = paths;
  const std::vector<double> of_g = equation.means();
  std::vector<double> means = of_g;
  if (request.model.f.uses_solution()) {
    std::vector<double> along(means.size());
    EventCrossing events(request, paths.emphasis);
    bool sane = true;
    try {
      for (int step = 0; step < steps; ++step) {
        equation.collect(step);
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
    const auto storable = [](double mean) { return std::abs(mean) < largest_mean; };
    if (sane && std::all_of(result.slopes.begin(), result.slopes.end(), bounded) &&
        std::all_of(last.begin(), last.end(), storable)) {
      means = along;
      result.magnitudes = magnitudes_of(equation);
      result.negligible.assign(request.points, forgotten);
      for (std::size_t at = 0; at < last.size(); ++at) {
        const double largest_g = std::abs(of_g[at]) + equation.ranges()[at];
        double& negligible = result.negligible[at % request.points];
        if (largest_g > 0)
          negligible = std::min(
              negligible, visible * aim.by_component[at / request.points].at(last[at]) / largest_g);
      }
    } else {
      result.slopes.resize(std::min(result.slopes.size(), frozen_lanes_per_point * request.points));
    }
    choose_shift(result, request.horizon);
    result.tuning.curved = equation.curved_in_z();
    if (sane) events.apply(result);
  }
  result.tuning.start = start_of(means, equation, request.points);
  return result;
}

// A shift that follows the rate leaves nothing of f.
void cancel_discount(const Piecewise& rate, double horizon, Guess& guess) {
  Tuning& tuning = guess.tuning;
  tuning.shift = rate.constant() ? rate(0, 0) : rate.integral(horizon, horizon, 0) / horizon;
  std::fill(tuning.start.begin(), tuning.start.end(), 0.0);
  guess.least_slope = guess.most_slope = -tuning.shift;
  guess.slopes.clear();
  guess.event_peak = 0;
  Emphasis& emphasis = tuning.emphasis = {};
  if (rate.constant()) return;
  const std::vector<double> stops = rate.stops();
  for (std::size_t piece = rate.pieces(); piece-- > 0;) {
    emphasis.weights.push_back(1);
    emphasis.shifts.push_back(rate(piece, 0) - tuning.shift);
    if (piece == 0 || stops[piece - 1] >= horizon) break;
    emphasis.edges.push_back(stops[piece - 1]);
  }
}

Guess follow_with_enough_steps(Workspace& workspace, const Request& request, const Aim& aim,
                               const Tuning& timing) {
  constexpr int boost = 4;  // after an overflow; if twice is no cure, the drift is at fault
  const Model& model = request.model;
  Tuning paths;
  paths.stops = timing.stops;
  paths.emphasis = timing.emphasis;
  paths.steps =
      model.sampler->exact() ? 1 : aim.choices.steps.value_or(model.sampler->given_steps());
  if (paths.steps > 0) return follow(workspace, request, aim, paths);
  const int least =
      stable_steps(workspace, request, all_stops(model, paths.stops, request.horizon));
  for (paths.steps = least;; paths.steps *= boost) {
    try {
      return follow(workspace, request, aim, paths);
    } catch (const Overflow&) {
      if (paths.steps >= boost * boost * least) throw;
    }
  }
}

}  // namespace

int Guess::min_levels(double shift, const Request& request, const Adaptive& choices) const {
  constexpr double latest_peak = 30;  // beyond any affordable depth
  constexpr int past_peak = 3;        // levels that show the fall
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
  const double peak =
      std::min((std::clamp(shift, 0.0, miss) * request.horizon) + event_peak, latest_peak);
  return std::max(choices.min_levels, past_peak + static_cast<int>(peak));
}

Request representatives(Session& session) {
  const Request& request = session.request();
  const std::size_t few = crowd_rules(request.points).pilot_points;
  if (request.points <= few || !request.model.f.uses_solution()) return request.thinned(few);
  // Logarithms, so that the order does not depend on the units of a component.
  std::vector<double> sizes(request.points);
  Workspace& workspace = session.workspace();
  const Model& model = request.model;
  const Trial trial(workspace);
  constexpr std::size_t tile_numbers = 1U << 16U;
  const std::size_t width =
      std::max(tile_numbers / std::max(model.setting.state_rows(), request.components), pack);
  for (std::size_t first = 0; first < request.points; first += width) {
    const Arena::Scope scope(workspace.arena);
    const std::size_t lanes = std::min(width, request.points - first);
    const Tile points = request.tile(workspace, 0, first, std::max(lanes, pack));
    const Matrix g = workspace.arena.rows({request.components, points.lanes});
    model.rough_g(workspace, points.lanes, points.x, g);
    for (std::size_t row = 0; row < request.components; ++row) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        sizes[first + lane] += std::log(std::fmax(std::abs(g[row][lane]), least_divisor));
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

Guess guess(Workspace& workspace, const Request& request, const Aim& aim, const Tuning& timing) {
  constexpr int M1_with_z = 4;  // z is noisier than u; otherwise, the cheapest counts come first
  const Adaptive& choices = aim.choices;
  const Model& model = request.model;
  require(!choices.steps || !model.sampler->exact(),
          "steps is given, but this diffusion is sampled exactly: drop steps");
  require(!choices.mirror.value_or(false) || model.sampler->can_mirror(),
          "this diffusion's paths cannot be mirrored: drop mirror");
  workspace.cost = {};
  Guess result = follow_with_enough_steps(workspace, request, aim, timing);
  find_hedge(workspace, request, result.tuning);
  result.cost = workspace.cost;
  const Piecewise* rate =
      model.f.discount() != nullptr ? model.f.discount() : model.f.pure_discount();
  if (rate != nullptr) cancel_discount(*rate, request.horizon, result);

  Tuning& tuning = result.tuning;
  tuning.M = choices.M.value_or(tuning.M);
  tuning.M1 = choices.M1.value_or(model.f.uses_gradient() ? M1_with_z : tuning.M1);
  tuning.jackknife = choices.jackknife.value_or(false);
  tuning.shift = choices.shift.value_or(tuning.shift);
  tuning.min_levels = result.min_levels(tuning.shift, request, choices);
  tuning.mirror = choices.mirror.value_or(model.sampler->can_mirror());
  if (!choices.start.empty()) {
    tuning.start = choices.start;
    tuning.start.resize(request.components, choices.start[0]);
  }
  result.may_be_pathwise = choose_gradient(workspace, request, aim, tuning);
  choose_points(workspace, request, aim, tuning);
  return result;
}

}  // namespace mlp::detail
