#include "adaptive/frozen.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "diffusions/walk.hpp"
#include "equation/trade.hpp"
#include "probes/timeline.hpp"
#include "recursion/scheme.hpp"

namespace mlp::detail {
namespace {

constexpr std::uint32_t guess_stream = 0xFFFFFFFF;

}  // namespace

FrozenEquation::FrozenEquation(Workspace& workspace, const Request& request, const Tuning& tuning)
    : workspace_(workspace),
      model_(request.model),
      components_(request.components),
      points_(request.points),
      lanes_(frozen_lanes_per_point * points_),
      horizon_(request.horizon),
      sites_(Tile::allocate(workspace_.arena, {model_.setting.state_rows(), lanes_})),
      u_(workspace_.arena.rows({components_, lanes_})),
      cash_(cleared(workspace_.arena, model_.contract ? frozen_steps * components_ : 0, lanes_)),
      ranges_(components_ * points_) {
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    const std::size_t component = own_component(lane);
    own_.push_back({component, (component * points_) + (lane % points_)});
  }
  const Tile from = request.tile(workspace_, guess_stream, 0, lanes_);
  for (std::uint32_t lane = 0; lane < lanes_; ++lane) from.theta[2][lane] += lane;
  const std::vector<double> stops = all_stops(model_, tuning.stops, horizon_);
  Path path{from, from.draws(path_tag(terminal_tag)), {tuning.steps}};
  if (!stops.empty()) path.kind.stops = &stops;
  const auto calendar = put_on_calendar(model_, horizon_, path.kind);
  walk(path, from.remaining, /*closes=*/true);
  if (!calendar) model_.g(workspace_, lanes_, sites_.x, u_);

  double* elapsed = workspace_.arena.row(lanes_);
  choose_times(tuning.emphasis, elapsed);
  for (std::size_t lane = 0; lane < lanes_; ++lane)
    sites_.remaining[lane] = horizon_ - elapsed[lane];
  walk(path, elapsed, /*closes=*/false);
  copy({3, lanes_}, from.theta, sites_.theta);
  partner_x_ = model_.sites(workspace_, sites_).partner_x;
  if (model_.f.uses(Argument::u2)) {
    u2_ = workspace_.arena.rows({components_, lanes_});
    model_.rough_g(workspace_, lanes_, partner_x_, u2_);
  }

  const Matrix all = repeated(workspace_.arena, {components_, lanes_}, 1, u_);
  for (std::size_t span = 0; calendar && span < frozen_steps; ++span)
    model_.setting.kernels.add({components_, lanes_}, all, cash_.from_row(span * components_));
  const std::vector<double> centre = means(all);
  for (std::size_t row = 0; row < components_; ++row) {
    for (std::size_t lane = 0; lane < lanes_; ++lane) {
      const std::size_t at = (row * points_) + (lane % points_);
      ranges_[at] = std::max(ranges_[at], std::abs(all[row][lane] - centre[at]));
    }
  }
  constexpr double narrowing = 0.5;  // u is a conditional mean of g, so it ranges less widely
  draw_in_odd_lanes(narrowing);
}

// A few lanes at a time, since a step of a full sigma takes much memory.
void FrozenEquation::walk(const Path& like, const double* elapsed, bool closes) {
  constexpr std::size_t most_numbers = 1U << 22U;
  const Sampler& sampler = *model_.sampler;
  const std::size_t width =
      sampler.rows_per_lane(like.kind) * lanes_ > most_numbers ? pack : lanes_;
  for (std::size_t first = 0; first < lanes_; first += width) {
    const Arena::Scope scope(workspace_.arena);
    const Tile from = like.from.slice(first, width);
    const Matrix x = sites_.x.from_lane(first);
    const Payee keep = [&](double remaining, Matrix cash) {
      const auto span = static_cast<std::size_t>(frozen_steps * remaining / horizon_);
      model_.setting.kernels.add({components_, width},
                                 cash_.from_row(span * components_).from_lane(first), cash);
    };
    Walk walk(workspace_, sampler, {from, from.draws(like.draws.tag), like.kind});
    travel(workspace_, model_, walk, {elapsed + first}, x, closes ? keep : Payee{});
    if (closes && model_.contract)
      close(workspace_, model_, width, x, walk.path().alive, u_.from_lane(first));
  }
}

void FrozenEquation::collect(int span) {
  if (!model_.contract) return;
  model_.setting.kernels.add({components_, lanes_}, u_,
                             cash_.from_row(static_cast<std::size_t>(span) * components_));
}

// A lane feels its f over the whole horizon, so one that falls in a short event goes elsewhere.
void FrozenEquation::choose_times(const Emphasis& emphasis, double* elapsed) const {
  const std::vector<double>& edges = emphasis.edges;
  const auto time = [&](std::size_t index) {
    const auto rank = static_cast<double>(index % frozen_lanes_per_point);
    return horizon_ * (rank + 0.5) / frozen_lanes_per_point;
  };
  const auto in_event = [&](std::size_t index) {
    const auto piece = std::lower_bound(edges.begin(), edges.end(), horizon_ - time(index));
    return !edges.empty() &&
           emphasis.weights[static_cast<std::size_t>(piece - edges.begin())] > eventful_weight;
  };
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    std::size_t index = lane / points_;
    while (index < 2 * frozen_lanes_per_point && in_event(index)) ++index;
    elapsed[lane] = time(index);
  }
}

// The even lanes stay apart, to show the extremes that may last.
void FrozenEquation::draw_in_odd_lanes(double share) {
  const std::vector<double> centre = means();
  for (std::size_t at = 0; at < centre.size(); ++at) {
    double* u = u_[at / points_];
    for (std::size_t lane = points_ + (at % points_); lane < lanes_; lane += 2 * points_) {
      u[lane] += (centre[at] - u[lane]) * share;
    }
  }
}

std::vector<double> FrozenEquation::means(Matrix values) const {
  std::vector<double> means(components_ * points_);
  for (std::size_t at = 0; at < means.size(); ++at) {
    const double* row = values[at / points_];
    double sum = 0;
    for (std::size_t lane = at % points_; lane < lanes_; lane += points_) sum += row[lane];
    means[at] = sum / frozen_lanes_per_point;
  }
  return means;
}

std::vector<double> FrozenEquation::partner_means() const {
  return u2_.data == nullptr ? std::vector<double>{} : means(u2_);
}

// Pairs of lanes take the components in turn, or an even selection of many.
std::size_t FrozenEquation::own_component(std::size_t lane) const {
  constexpr std::size_t pairs = frozen_lanes_per_point / 2;
  const std::size_t pair = lane / points_ / 2;
  return components_ <= pairs ? pair % components_ : pair * (components_ - 1) / (pairs - 1);
}

void FrozenEquation::step(double dt, std::vector<double>& slopes) {
  constexpr double relative_nudge = 1e-5;
  constexpr double least_nudge = 1e-12;
  constexpr double share_of_range = 1e-2;
  constexpr double least_size = 1e-200;
  constexpr double most_rate = 3;   // of growth in one step, so that a blow-up stays finite
  constexpr double no_rate = 1e-8;  // where expm1(rate) / rate is 1
  const Arena::Scope scope(workspace_.arena);
  const Matrix f = f_at(u_);
  const std::vector<double> centre = means();
  double* nudges = workspace_.arena.row(lanes_);
  const Matrix moved = workspace_.arena.rows({components_, lanes_});
  copy({components_, lanes_}, u_, moved);
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    const auto [own, at] = own_[lane];
    const double u = u_[own][lane];
    const double movement = std::abs(f[own][lane]) * horizon_;
    // Where u starts at or near 0, it is f that sets the scale.
    const double size = std::max(
        {std::abs(centre[at]), ranges_[at], std::abs(u), relative_nudge * movement, least_size});
    // Where u is a large constant and a little more, it is that little.
    const double range = std::max(ranges_[at], movement);
    nudges[lane] =
        (u + std::clamp(share_of_range * range, least_nudge * size, relative_nudge * size)) - u;
    moved[own][lane] += nudges[lane];
  }
  const Matrix nudged = f_at(moved);

  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    const std::size_t own = own_[lane].component;
    const double slope = (nudged[own][lane] - f[own][lane]) / nudges[lane];
    const double rate = std::min(slope * dt, most_rate);
    const double effective_dt = std::abs(rate) < no_rate ? dt : dt * std::expm1(rate) / rate;
    for (std::size_t row = 0; row < components_; ++row)
      u_[row][lane] += effective_dt * f[row][lane];
    slopes.push_back(slope);
  }
  draw_in_odd_lanes(2 * dt / horizon_);  // diffusion mixes the values
}

std::vector<double> FrozenEquation::cross(double from, double to) {
  constexpr int steps = 4;  // an event is short and has one slope
  const double dt = (to - from) / steps;
  const std::vector<double> own_times(sites_.remaining, sites_.remaining + lanes_);
  std::vector<double> slopes;
  for (int index = 0; index < steps; ++index) {
    std::fill_n(sites_.remaining, lanes_, from + ((index + 0.5) * dt));
    step(dt, slopes);
  }
  std::copy(own_times.begin(), own_times.end(), sites_.remaining);
  std::vector<double> integrals(lanes_);
  for (std::size_t i = 0; i < slopes.size(); ++i) integrals[i % lanes_] += slopes[i] * dt;
  return integrals;
}

// Twice the z gives a curved f four times the second difference, and a kink at 0 twice.
bool FrozenEquation::curved_in_z() {
  constexpr double z_share = 0.05;
  constexpr double above_rounding = 1e-12;
  constexpr double slack = 0.2;
  constexpr std::size_t one_in = 8;  // of the lanes: fewer may have met a kink
  if (!model_.f.uses_gradient()) return false;
  const Arena::Scope scope(workspace_.arena);
  const Trial trial(workspace_);
  const Matrix centre = f_at(u_);
  const std::array around{f_at(u_, z_share), f_at(u_, -z_share), f_at(u_, 2 * z_share),
                          f_at(u_, -2 * z_share)};
  std::size_t curved = 0;
  for (std::size_t row = 0; row < components_; ++row) {
    for (std::size_t lane = 0; lane < lanes_; ++lane) {
      const auto rise = [&](std::size_t i) { return around[i][row][lane] - centre[row][lane]; };
      const double near = rise(0) + rise(1);
      const double rounding = above_rounding * (std::abs(centre[row][lane]) + std::abs(rise(0)));
      if (std::abs(near) > rounding && std::abs(((rise(2) + rise(3)) / near) - 4) < slack) ++curved;
    }
  }
  return curved * one_in >= lanes_;
}

// z sqrt(T - t) is that share of the range of u, and the lanes give it different signs.
void FrozenEquation::fill_z(double share, Matrix z) const {
  constexpr std::size_t sign_bits = 6;
  static_assert(frozen_lanes_per_point == 1U << sign_bits);
  const std::size_t noises = (model_.f.own_rows() / components_) - 1;
  const double scale = share / std::sqrt(horizon_ * static_cast<double>(noises));
  const std::vector<double> centre = means();
  for (std::size_t row = 0; row < components_ * noises; ++row) {
    for (std::size_t lane = 0; lane < lanes_; ++lane) {
      const std::size_t at = (row / noises * points_) + (lane % points_);
      const double range = std::max(ranges_[at], std::abs(u_[row / noises][lane] - centre[at]));
      z[row][lane] = (((lane / points_) >> (row % sign_bits)) % 2 == 0 ? scale : -scale) * range;
    }
  }
}

Matrix FrozenEquation::f_at(Matrix u, double z_share) {
  const Matrix solution = workspace_.arena.rows({model_.f.solution_rows(), lanes_});
  const Matrix out = workspace_.arena.rows({components_, lanes_});
  fill({model_.f.own_rows(), lanes_}, solution, 0.0);
  for (std::size_t row = model_.f.own_rows(); row < model_.f.solution_rows(); ++row) {
    std::copy_n(u2_[row % components_], lanes_, solution[row]);
  }
  copy({components_, lanes_}, u, solution);
  if (z_share != 0) fill_z(z_share, solution.from_row(components_));
  model_.f(workspace_, {sites_, partner_x_}, solution, out);
  return out;
}

}  // namespace mlp::detail
