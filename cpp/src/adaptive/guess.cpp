// Each of a few lanes takes one random site and one value of g, and follows u' = f(u) back from T.
// The mean of u along the way is the start U_0, and the mean of -df/du is the shift.
#include "adaptive/guess.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "diffusions/stepper.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr std::size_t frozen_lanes = 64;
constexpr std::uint32_t guess_stream = 0xFFFFFFFF;

double mean_of(const double* values) {
  return std::accumulate(values, values + frozen_lanes, 0.0) / frozen_lanes;
}

class FrozenEquation {
 public:
  FrozenEquation(Session& session, const Request& request, int steps)
      : workspace_(session.workspace()),
        model_(session.model()),
        components_(request.components),
        horizon_(request.horizon),
        sites_(Tile::allocate(workspace_.arena, {request.dim, frozen_lanes})),
        u_(workspace_.arena.rows({components_, frozen_lanes})) {
    const Tile from = request.tile(workspace_, model_, guess_stream, 0, frozen_lanes);
    const Sampler& sampler = *model_.sampler;
    Path to_end{from, from.draws(path_tag(terminal_tag)), {steps}};
    sampler.begin(workspace_, to_end);
    for (std::uint32_t lane = 0; lane < frozen_lanes; ++lane) from.theta[2][lane] += lane;
    sampler.advance(workspace_, to_end, {from.remaining, 1.0, false},
                    {Statistic::store, false, nullptr, sites_.x});
    model_.g(workspace_, frozen_lanes, sites_.x, sampler.logarithmic(), u_);

    double* elapsed = workspace_.arena.row(frozen_lanes);
    for (std::size_t lane = 0; lane < frozen_lanes; ++lane) {
      elapsed[lane] = horizon_ * (static_cast<double>(lane) + 0.5) / frozen_lanes;
      sites_.remaining[lane] = horizon_ - elapsed[lane];
    }
    Path to_site{from, to_end.draws, {steps}};
    sampler.begin(workspace_, to_site);
    sampler.advance(workspace_, to_site, {elapsed, 1.0, false},
                    {Statistic::store, false, nullptr, sites_.x});
    copy({3, frozen_lanes}, from.theta, sites_.theta);
    if (model_.partner) partner_x_ = (*model_.partner)(workspace_, sites_);
    if (model_.f.uses(Argument::u2)) {
      u2_ = workspace_.arena.rows({components_, frozen_lanes});
      model_.g(workspace_, frozen_lanes, partner_x_, sampler.logarithmic(), u2_);
    }

    // u is a conditional mean of g, so it spreads less widely: the odd lanes are drawn in.
    for (std::size_t row = 0; row < components_; ++row) {
      const double mean = mean_of(u_[row]);
      for (std::size_t lane = 0; lane < frozen_lanes; ++lane) {
        spread_ = std::max(spread_, std::abs(u_[row][lane] - mean));
        if (lane % 2 == 1) u_[row][lane] = (u_[row][lane] + mean) / 2;
      }
    }
  }

  [[nodiscard]] std::vector<double> means() const {
    std::vector<double> means(components_);
    for (std::size_t row = 0; row < components_; ++row) means[row] = mean_of(u_[row]);
    return means;
  }

  // U_0 stands for u at the partners too, and an offset there can swamp a small solution.
  [[nodiscard]] double start(std::size_t row, double mean) const {
    if (u2_.data == nullptr) return mean;
    return std::abs(mean_of(u2_[row])) < std::abs(mean) / 2 ? 0 : mean;
  }

  [[nodiscard]] double magnitude() const { return std::max(smallest_mean(), spread_ / 30); }

  [[nodiscard]] double largest() const {
    double largest = 1e-300;
    for (const double mean : means()) largest = std::max(largest, std::abs(mean) + spread_);
    return largest;
  }

  [[nodiscard]] double smallest_mean() const {
    double smallest = unbounded;
    for (const double mean : means()) smallest = std::min(smallest, std::abs(mean));
    return smallest;
  }

  // One exponential Euler step. A lane finds the slope of one component of a system.
  void step(double dt, std::vector<double>& slopes) {
    const Arena::Scope scope(workspace_.arena);
    const Matrix f = drive(0);
    const double nudge = 1e-5 * std::max({magnitude(), spread_, 1e-100});
    const Matrix nudged = drive(nudge);

    for (std::size_t lane = 0; lane < frozen_lanes; ++lane) {
      const std::size_t own = lane / 2 % components_;
      const double slope = (nudged[own][lane] - f[own][lane]) / nudge;
      const double rate = std::min(slope * dt, 3.0);
      const double effective_dt = std::abs(rate) < 1e-8 ? dt : dt * std::expm1(rate) / rate;
      for (std::size_t row = 0; row < components_; ++row)
        u_[row][lane] += effective_dt * f[row][lane];
      slopes.push_back(slope);
    }
    // Diffusion mixes the values. The even lanes stay apart, to show the extremes that may last.
    const std::vector<double> centre = means();
    for (std::size_t row = 0; row < components_; ++row) {
      for (std::size_t lane = 1; lane < frozen_lanes; lane += 2) {
        u_[row][lane] += (centre[row] - u_[row][lane]) * 2 * dt / horizon_;
      }
    }
  }

 private:
  Matrix drive(double nudge) {
    const Matrix solution = workspace_.arena.rows({model_.f.solution_rows(), frozen_lanes});
    const Matrix out = workspace_.arena.rows({components_, frozen_lanes});
    fill_start(model_, {}, frozen_lanes, solution);
    for (std::size_t row = model_.f.own_rows(); row < model_.f.solution_rows(); ++row) {
      std::copy_n(u2_[row % components_], frozen_lanes, solution[row]);
    }
    copy({components_, frozen_lanes}, u_, solution);
    for (std::size_t lane = 0; lane < frozen_lanes; ++lane)
      solution[lane / 2 % components_][lane] += nudge;
    model_.f(workspace_, sites_, partner_x_, solution, out);
    return out;
  }

  Workspace& workspace_;
  const Model& model_;
  std::size_t components_;
  double horizon_;
  Tile sites_;
  Matrix u_;
  Matrix partner_x_{};
  Matrix u2_{};
  double spread_ = 0;
};

void choose_shift(Guess& guess, double horizon) {
  if (guess.slopes.empty()) return;
  std::vector<double> sorted = guess.slopes;
  std::sort(sorted.begin(), sorted.end());
  guess.least_slope = std::min(sorted[sorted.size() / 16], 40 / horizon);
  guess.most_slope = std::min(sorted[sorted.size() - 1 - (sorted.size() / 16)], 40 / horizon);
  for (const double slope : sorted) {
    guess.tuning.shift -=
        std::clamp(slope, guess.least_slope, guess.most_slope) / static_cast<double>(sorted.size());
  }
}

Guess follow(Session& session, const Request& request, int path_steps) {
  const Arena::Scope scope(session.workspace().arena);
  FrozenEquation equation(session, request, path_steps);
  Guess result;
  result.magnitude = equation.magnitude();
  result.tuning.steps = path_steps;
  std::vector<double> start = equation.means();
  if (session.model().f.uses_solution()) {
    constexpr int steps = 16;
    const double largest_g = equation.largest();
    std::vector<double> along(start.size());
    bool sane = true;
    try {
      for (int step = 0; step < steps; ++step) {
        const std::vector<double> means = equation.means();
        for (std::size_t row = 0; row < means.size(); ++row) along[row] += means[row] / steps;
        equation.step(request.horizon / steps, result.slopes);
      }
    } catch (const NonFinite&) {
      sane = false;
    }
    // The frozen equation may blow up where the real one does not. Then its first step must do.
    const auto bounded = [&](double slope) { return slope * request.horizon < 40; };
    if (sane && std::all_of(result.slopes.begin(), result.slopes.end(), bounded) &&
        equation.magnitude() < 1e100) {
      start = along;
      result.magnitude = equation.magnitude();
      result.negligible =
          std::min(0.05, 0.1 * request.tolerance.at(equation.smallest_mean()) / largest_g);
    } else if (result.slopes.size() > frozen_lanes) {
      result.slopes.resize(frozen_lanes);
    }
    choose_shift(result, request.horizon);
  }
  for (std::size_t row = 0; row < start.size(); ++row) {
    result.tuning.start.push_back(equation.start(row, start[row]));
  }
  return result;
}

// Euler's scheme is stable from about one step per unit of stiffness. Seven steps, unlike a power
// of two, do not fall in phase with quarterly or monthly coefficients.
Guess follow_with_enough_steps(Session& session, const Request& request) {
  const Sampler& sampler = *session.model().sampler;
  const int given = request.adaptive()->steps.value_or(sampler.given_steps());
  if (sampler.exact() || given > 0) return follow(session, request, sampler.exact() ? 1 : given);
  const double stable = 2 * stiffness(session.workspace(), session.model(), request);
  const auto least = static_cast<int>(std::clamp<double>(std::round(stable), 7, 4096));
  for (int steps = least;; steps *= 4) {
    try {
      return follow(session, request, steps);
    } catch (const Overflow&) {
      if (steps >= 16 * least) throw;
    }
  }
}

}  // namespace

int Guess::min_levels(double shift, const Request& request) const {
  const double steps = std::max(1.0, static_cast<double>(slopes.size()) / frozen_lanes);
  double miss = 0;
  for (std::size_t lane = 0; lane < frozen_lanes; ++lane) {
    double slope = 0;
    double distance = 0;
    for (std::size_t i = lane; i < slopes.size(); i += frozen_lanes) {
      slope += slopes[i] / steps;
      distance += std::abs(slopes[i] + shift) / steps;
    }
    if (std::exp(slope * request.horizon) > negligible) miss = std::max(miss, distance);
  }
  const double peak = std::clamp(std::min(miss, shift) * request.horizon, 0.0, 30.0);
  return std::max(request.adaptive()->min_levels, 3 + static_cast<int>(peak));
}

Guess guess(Session& session, const Request& request) {
  const Adaptive& choices = *request.adaptive();
  const Model& model = session.model();
  require(!choices.steps || !model.sampler->exact(),
          "steps is given, but this diffusion is sampled exactly: drop steps");
  require(!choices.mirror.value_or(false) || model.sampler->can_mirror(),
          "this diffusion's paths cannot be mirrored: drop mirror");
  session.workspace().cost = {};
  Guess result = follow_with_enough_steps(session, request);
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
