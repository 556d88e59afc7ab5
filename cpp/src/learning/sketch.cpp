#include "learning/sketch.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "diffusions/stops.hpp"
#include "guides/fitted.hpp"
#include "guides/growth.hpp"
#include "learning/spread.hpp"
#include "learning/trips.hpp"
#include "recursion/scheme.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr std::size_t sketch_paths = 64;

std::vector<double> knots_for(const Request& request, const Tuning& tuning) {
  Steering steering = steering_of(request.model, tuning, request.horizon, nullptr);
  use_training_calendar(request, tuning.guidance->cells, 0, steering);
  return node_times(request, steering);
}

class Sketcher {
 public:
  Sketcher(Workspace& workspace, const Request& request, const Tuning& tuning, std::uint32_t stream)
      : workspace_(workspace),
        request_(request),
        model_(request.model),
        components_(request.components),
        result_{*tuning.guidance, 0, 0, {}},
        times_(knots_for(request, tuning)),
        trips_(request, times_.size(), sketch_paths, stream) {
    trips_.times = times_;
    trips_.wander(workspace, {0, 0, sketch_paths, steps_in_a_leg(tuning)});
    // With no directions, b is not sought.
    result_.guidance.source = SlopeSource::directions;
  }

  Sketch operator()(SlopeSlack slack) {
    const std::size_t last = times_.size() - 1;
    Guidance& guidance = result_.guidance;
    std::vector<double> u;
    std::vector<double> deviation;
    for (std::size_t row = 0; row < components_; ++row) {
      const Spread g = spread_of(trips_.labels(last)[row], sketch_paths);
      u.push_back(g.mean);
      deviation.push_back(g.deviation);
    }
    for (std::size_t i = 0; i < request_.dim; ++i)
      guidance.spread.push_back(spread_of(trips_.x(last)[i], sketch_paths).deviation);
    Fit fit{static_cast<int>(request_.dim),
            static_cast<int>(components_),
            model_.sampler->logarithmic(),
            {times_.rbegin(), times_.rend()},
            u};
    if (model_.contract) add_dates(fit);
    fit.box = model_.sampler->box();
    for (double& wall : fit.box.low) wall = storable(wall);
    for (double& wall : fit.box.high) wall = storable(wall);
    set_scale(deviation, u);
    for (std::size_t node = last; node-- > 0;) {
      if (model_.contract && node + 1 < last) cross_date(node + 1, u, deviation);
      if (!result_.blow_up && model_.f.exists() && !cross(node, u, deviation)) {
        result_.blow_up = times_[node + 1];
        u.assign(fit.mean.end() - static_cast<std::ptrdiff_t>(components_), fit.mean.end());
      }
      fit.mean.insert(fit.mean.end(), u.begin(), u.end());
      if (!result_.blow_up) set_scale(deviation, u);
    }
    for (std::size_t node = 0; node <= last; ++node)
      fit.scale.insert(fit.scale.end(), guidance.scale.begin(), guidance.scale.end());
    for (std::size_t row = 0; row < components_; ++row) {
      fit.low.push_back(stays_positive(fit, row) ? 0 : storable(model_.f.u_low()));
      fit.high.push_back(storable(model_.f.u_high()));
    }
    guidance.fit = std::move(fit);
    result_.work = choose_slope_source(workspace_, request_, trips_, slack, guidance);
    if (model_.f.uses_gradient()) {
      const Arena::Scope scope(workspace_.arena);
      result_.drift = rate_at(sites_in(last / 2), u).drift * std::sqrt(request_.horizon);
    }
    return result_;
  }

 private:
  struct Rate {
    std::vector<double> mean;
    std::vector<double> deviation;
    std::vector<double> least;
    double slope;  // the sizes of a and b
    double drift;
  };

  void add_dates(Fit& fit) const {
    const Contract& contract = *model_.contract;
    fit.memory = static_cast<int>(model_.setting.memory);
    fit.cells = result_.guidance.cells;
    for (std::size_t date = contract.dates(); date-- > contract.first_within(request_.horizon);)
      fit.dates.push_back(contract.remaining(date));
  }

  // Back over a node's events, as if u after them were the same on every path.
  void cross_date(std::size_t node, std::vector<double>& u, std::vector<double>& deviation) const {
    std::array<double, sketch_paths> before{};
    for (std::size_t row = 0; row < components_; ++row) {
      for (std::size_t path = 0; path < sketch_paths; ++path) {
        before[path] =
            std::max(trips_.guesses(node)[row][path],
                     trips_.labels(node)[row][path] + (trips_.weights(node)[path] * u[row]));
      }
      const Spread spread = spread_of(before.data(), sketch_paths);
      u[row] = spread.mean;
      deviation[row] = std::max(deviation[row], spread.deviation);
    }
  }

  // Where nothing varies, the size of u must do; and where that is 0, anything will.
  void set_scale(const std::vector<double>& deviation, const std::vector<double>& u) {
    constexpr double rounding = 1e-12;
    std::vector<double>& scale = result_.guidance.scale;
    scale.resize(components_);
    for (std::size_t row = 0; row < components_; ++row) {
      const double size = std::abs(u[row]);
      scale[row] = deviation[row] > rounding * size ? deviation[row] : (size > 0 ? size : 1);
    }
  }

  Rate rate_at(const Sites& sites, const std::vector<double>& u) const {
    Arena& arena = workspace_.arena;
    const Arena::Scope scope(arena);
    const Growth growth(model_.setting, sketch_paths);
    const Matrix solution = arena.rows({model_.f.solution_rows(), sketch_paths});
    const Matrix f = arena.rows(growth.vectors());
    const Matrix a = arena.rows(growth.matrices());
    for (std::size_t row = 0; row < model_.f.solution_rows(); ++row) {
      std::fill_n(solution[row], sketch_paths, model_.f.is_z(row) ? 0 : u[row % components_]);
    }
    const Matrix b = arena.rows({request_.noises, sketch_paths});
    Slopes(model_, result_.guidance, request_.horizon)(workspace_, sites, solution, f, a, b);
    Rate rate{{}, {}, {}, 0, 0};
    if (model_.f.uses_gradient()) {
      double* squares = arena.row(sketch_paths);
      model_.setting.kernels.dot({request_.noises, sketch_paths}, b, b, squares);
      rate.drift = std::sqrt(spread_of(squares, sketch_paths).mean);
    }
    for (std::size_t row = 0; row < components_; ++row) {
      const Spread spread = spread_of(f[row], sketch_paths);
      rate.mean.push_back(spread.mean);
      rate.deviation.push_back(spread.deviation);
      rate.least.push_back(*std::min_element(f[row], f[row] + sketch_paths));
    }
    // A system's sizes are its geometric means, which need no units.
    for (std::size_t i = 0; i < components_; ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        const double product = spread_of(a[(i * components_) + j], sketch_paths).mean *
                               spread_of(a[(j * components_) + i], sketch_paths).mean;
        rate.slope = std::max(rate.slope, std::sqrt(std::abs(product)));
      }
    }
    return rate;
  }

  // Halfway through a cell, in the arena.
  Sites sites_in(std::size_t node) {
    Tile tile = request_.tile(workspace_, 0, 0, sketch_paths);
    tile.x = trips_.x(node);
    std::fill_n(tile.remaining, sketch_paths, (times_[node] + times_[node + 1]) / 2);
    return model_.sites(workspace_, tile);
  }

  // By the maximum principle. A population's guide that strayed below 0 would run away, and an
  // option's would exercise it for nothing.
  bool stays_positive(const Fit& fit, std::size_t row) {
    constexpr std::size_t cells_apart = 4;
    const Driver& f = model_.f;
    const bool matters = f.uses(Argument::u) || model_.exercises_within(request_.horizon);
    if (!matters || f.u_low() >= 0 || f.u_high() <= 0 || trips_.least_paid(row) < 0) return false;
    try {
      for (std::size_t node = 0; f.exists() && node + 1 < times_.size(); node += cells_apart) {
        const Arena::Scope scope(workspace_.arena);
        const double* mean = &fit.mean[(times_.size() - 1 - node) * components_];
        std::vector<double> u(mean, mean + components_);
        u[row] = 0;
        if (rate_at(sites_in(node), u).least[row] < 0) return false;
      }
    } catch (const NonFinite&) {
      return false;
    }
    return true;
  }

  // Heun's steps, back over one cell. False if u outruns them.
  bool cross(std::size_t node, std::vector<double>& u, std::vector<double>& deviation) {
    constexpr double longest_step = 0.4;  // times the slope
    constexpr int most_steps = 64;
    constexpr double runaway = 100;  // the growth of the slope within one cell
    constexpr double largest = 1e140;
    const Arena::Scope scope(workspace_.arena);
    const double length = times_[node] - times_[node + 1];
    const Sites sites = sites_in(node);
    double left = length;
    double first_slope = 0;
    try {
      for (int step = 0; left > 0; ++step) {
        const Rate first = rate_at(sites, u);
        const double dt = std::min(left, longest_step / first.slope);
        std::vector<double> ahead = u;
        for (std::size_t row = 0; row < components_; ++row) ahead[row] += dt * first.mean[row];
        const Rate second = rate_at(sites, ahead);
        bool settled = true;
        for (std::size_t row = 0; row < components_; ++row) {
          const double change = dt * (first.mean[row] + second.mean[row]) / 2;
          u[row] += change;
          settled = settled && std::abs(change) < 1e-3 * result_.guidance.scale[row];
          deviation[row] =
              std::max(deviation[row], first.deviation[row] * std::min(length, 1 / first.slope));
          if (!(std::abs(u[row]) < largest)) return false;
        }
        left -= dt;
        if (step == 0) first_slope = first.slope;
        result_.stiffness = std::max(result_.stiffness, first_slope * request_.horizon);
        if (settled) break;
        // Either u outruns the steps, or f is stiff and u has long been at rest.
        if (step >= most_steps) return first.slope < runaway * first_slope;
      }
    } catch (const Overflow&) {
      return false;
    }
    return true;
  }

  Workspace& workspace_;
  const Request& request_;
  const Model& model_;
  std::size_t components_;
  Sketch result_;
  std::vector<double> times_;
  Trips trips_;
};

}  // namespace

std::string blow_up_remark(const Model& model, double remaining) {
  return text("the solution probably blows up: under f, its mean grows without bound near t = ",
              roughly(model.setting.clock.at(remaining)),
              ". Shorten T, or check the sign of f; if u is known to be bounded, give u_bounds");
}

Sketch sketch(Workspace& workspace, const Request& request, const Tuning& tuning,
              std::uint32_t stream, SlopeSlack slack) {
  return Sketcher(workspace, request, tuning, stream)(slack);
}

}  // namespace mlp::detail
