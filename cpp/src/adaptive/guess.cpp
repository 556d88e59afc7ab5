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

constexpr std::size_t lanes = 32;
constexpr std::uint32_t guess_stream = 0xFFFFFFFF;

double mean_of(const double* values) {
  return std::accumulate(values, values + lanes, 0.0) / lanes;
}

class FrozenEquation {
 public:
  FrozenEquation(Session& session, const Request& request, int steps)
      : workspace_(session.workspace()),
        model_(session.model()),
        components_(request.components),
        horizon_(request.horizon),
        sites_(Tile::allocate(workspace_.arena, {request.dim, lanes})),
        u_(workspace_.arena.rows({components_, lanes})) {
    const Tile from = request.tile(workspace_, model_, guess_stream, 0, lanes);
    const Sampler& sampler = *model_.sampler;
    Path to_end{from, from.draws(path_tag(terminal_tag)), {steps}};
    sampler.begin(workspace_, to_end);
    for (std::uint32_t lane = 0; lane < lanes; ++lane) from.theta[2][lane] += lane;
    sampler.advance(workspace_, to_end, {from.remaining, 1.0, false},
                    {Statistic::store, false, nullptr, sites_.x});
    model_.g(workspace_, lanes, sites_.x, sampler.logarithmic(), u_);

    double* elapsed = workspace_.arena.row(lanes);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      elapsed[lane] = horizon_ * (static_cast<double>(lane) + 0.5) / lanes;
      sites_.remaining[lane] = horizon_ - elapsed[lane];
    }
    Path to_site{from, to_end.draws, {steps}};
    sampler.begin(workspace_, to_site);
    sampler.advance(workspace_, to_site, {elapsed, 1.0, false},
                    {Statistic::store, false, nullptr, sites_.x});
    copy({3, lanes}, from.theta, sites_.theta);
    if (model_.partner) partner_x_ = (*model_.partner)(workspace_, sites_);

    // u is a conditional mean of g, so it spreads less widely.
    for (std::size_t row = 0; row < components_; ++row) {
      const double mean = mean_of(u_[row]);
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        spread_ = std::max(spread_, std::abs(u_[row][lane] - mean));
        u_[row][lane] = (u_[row][lane] + mean) / 2;
      }
    }
  }

  [[nodiscard]] std::vector<double> means() const {
    std::vector<double> means;
    for (std::size_t row = 0; row < components_; ++row) means.push_back(mean_of(u_[row]));
    return means;
  }

  [[nodiscard]] double magnitude() const {
    double smallest = unbounded;
    for (const double mean : means()) smallest = std::min(smallest, std::abs(mean));
    return std::max(smallest, spread_ / 30);
  }

  // One exponential Euler step. Returns the mean slope; a lane nudges one component of a system.
  double step(double dt) {
    const Arena::Scope scope(workspace_.arena);
    const Matrix f = drive(0);
    const double nudge = 1e-5 * std::max({magnitude(), spread_, 1e-100});
    const Matrix nudged = drive(nudge);
    double slopes = 0;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const std::size_t own = lane % components_;
      const double slope = (nudged[own][lane] - f[own][lane]) / nudge;
      const double rate = std::min(slope * dt, 3.0);
      const double effective_dt = std::abs(rate) < 1e-8 ? dt : dt * std::expm1(rate) / rate;
      for (std::size_t row = 0; row < components_; ++row)
        u_[row][lane] += effective_dt * f[row][lane];
      slopes += slope;
    }
    // Diffusion mixes the lanes; here each forgets its past about once over the horizon.
    const std::vector<double> centre = means();
    for (std::size_t row = 0; row < components_; ++row) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        u_[row][lane] += (centre[row] - u_[row][lane]) * dt / horizon_;
      }
    }
    return slopes / lanes;
  }

 private:
  Matrix drive(double nudge) {
    const Matrix solution = workspace_.arena.rows({model_.f.solution_rows(), lanes});
    const Matrix out = workspace_.arena.rows({components_, lanes});
    fill_start(model_, means(), lanes, solution);
    copy({components_, lanes}, u_, solution);
    for (std::size_t lane = 0; lane < lanes; ++lane) solution[lane % components_][lane] += nudge;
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
  double spread_ = 0;
};

Guess follow(Session& session, const Request& request, int path_steps) {
  const Arena::Scope scope(session.workspace().arena);
  FrozenEquation equation(session, request, path_steps);
  Guess plain;
  plain.magnitude = equation.magnitude();
  plain.tuning.steps = path_steps;
  plain.tuning.start = equation.means();
  if (!session.model().f.uses_solution()) return plain;

  constexpr int steps = 16;
  Guess result = plain;
  std::fill(result.tuning.start.begin(), result.tuning.start.end(), 0.0);
  try {
    for (int step = 0; step < steps; ++step) {
      const std::vector<double> means = equation.means();
      for (std::size_t row = 0; row < means.size(); ++row)
        result.tuning.start[row] += means[row] / steps;
      result.tuning.shift -= equation.step(request.horizon / steps) / steps;
    }
  } catch (const NonFinite&) {
    return plain;  // the frozen equation is only a guide, and may blow up where the real one does
                   // not
  }
  result.magnitude = equation.magnitude();
  const bool sane = result.tuning.shift * request.horizon > -40 && result.magnitude < 1e100;
  return sane ? result : plain;
}

// Euler's scheme is stable from about one step per unit of stiffness. Seven steps, unlike a power
// of two, do not fall in phase with quarterly or monthly coefficients.
Guess follow_with_enough_steps(Session& session, const Request& request) {
  const Sampler& sampler = *session.model().sampler;
  const int given = request.adaptive()->steps.value_or(sampler.given_steps());
  if (sampler.exact() || given > 0) return follow(session, request, sampler.exact() ? 1 : given);
  const double stable = 2 * stiffness(session.workspace(), session.model(), request);
  const auto least =
      static_cast<int>(std::clamp<double>(std::round(stable), 7, max_steps / 4096.0 * 16));
  for (int steps = least;; steps *= 4) {
    try {
      return follow(session, request, steps);
    } catch (const Overflow&) {
      if (steps >= 16 * least) throw;
    }
  }
}

}  // namespace

Guess guess(Session& session, const Request& request) {
  const Adaptive& choices = *request.adaptive();
  const Model& model = session.model();
  require(!choices.steps || !model.sampler->exact(),
          "steps is given, but this diffusion is sampled exactly: drop steps");
  require(!choices.mirror.value_or(false) || model.sampler->can_mirror(),
          "this diffusion's paths cannot be mirrored: drop mirror");
  session.workspace().cost = {};
  Guess result = follow_with_enough_steps(session, request);
  session.state().overhead += session.workspace().cost;

  Tuning& tuning = result.tuning;
  tuning.M = choices.M.value_or(2);
  tuning.M1 = choices.M1.value_or(model.f.uses_gradient() ? 4 : 2);
  tuning.shift = choices.shift.value_or(tuning.shift);
  tuning.mirror = choices.mirror.value_or(model.sampler->can_mirror());
  if (!choices.start.empty()) {
    tuning.start = choices.start;
    tuning.start.resize(request.components, choices.start[0]);
  }
  return result;
}

}  // namespace mlp::detail
