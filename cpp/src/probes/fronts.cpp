#include "probes/fronts.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "mlp/errors.hpp"
#include "probes/line.hpp"

namespace mlp::detail {
namespace {

// The lanes are a fine grid, a coarse one, and the frozen paths. Lengths are in standard deviations
// of W_T.
struct Grid {
  std::size_t first;
  std::size_t half;  // nodes on each side of the point
  double spacing;

  [[nodiscard]] constexpr std::size_t centre() const { return first + half; }
  [[nodiscard]] constexpr std::size_t end() const { return centre() + half + 1; }
  [[nodiscard]] double place(std::size_t lane) const {
    return (static_cast<double>(lane) - static_cast<double>(centre())) * spacing;
  }
};
constexpr Grid fine_grid{0, 68, 0.125};
constexpr Grid coarse_grid{fine_grid.end(), fine_grid.half / 2, 2 * fine_grid.spacing};
constexpr std::size_t first_frozen = coarse_grid.end();
constexpr std::size_t slice_lanes = 224;

// Slopes of f, with T - t as the unit of time.
struct Strength {
  double least_a = unbounded;
  double most_a = -unbounded;
  double b = 0;

  void add(const Strength& other) {
    least_a = std::min(least_a, other.least_a);
    most_a = std::max(most_a, other.most_a);
    b = std::max(b, other.b);
  }
  // That explicit differences need.
  [[nodiscard]] double steps() const {
    return (1.5 * std::max(-least_a, most_a)) + (b / fine_grid.spacing);
  }
};

class Slice {
 public:
  Slice(Workspace& workspace, const Request& request, std::size_t point, const Line& line)
      : workspace_(workspace),
        request_(request),
        f_(request.model.f),
        point_(point),
        line_(line),
        noise_(line_.random_noise(slice_lanes, 1)),
        values_{request.components, slice_lanes} {
    for (const Grid& grid : {fine_grid, coarse_grid}) {
      for (std::size_t i = 0; i < request.noises; ++i) {
        for (std::size_t lane = grid.first; lane < grid.end(); ++lane)
          noise_[i][lane] = grid.place(lane) * line_.direction()[i];
      }
    }
    fill({request.noises, 1}, noise_.from_lane(first_frozen), 0.0);
    g_ = line_.g(noise_, slice_lanes);
  }

  void add_fronts(std::vector<Front>& fronts) {
    constexpr double strong_a = 4;  // the first levels show what anything weaker does
    constexpr double strong_b = 1.5;
    constexpr double fewest_steps = 96;  // for the fine grid's diffusion
    if (!is_typical()) return;
    const Strength strength = keep_within_reach();
    if (!(strength.most_a - strength.least_a > strong_a || strength.b > strong_b)) return;
    const bool faithful = is_faithful();
    const Matrix u = solve(static_cast<int>(fewest_steps + strength.steps()),
                           strength.b * coarse_grid.spacing > 1);
    for (std::size_t row = 0; row < values_.rows; ++row) {
      const double model = u[row][fine_grid.centre()];
      Front front{(row * request_.points) + point_,
                  model,
                  u[row][coarse_grid.centre()],
                  {u[row] + first_frozen, u[row] + slice_lanes},
                  lead(g_[row], u[row]),
                  faithful};
      const auto finite = [](double each) { return std::isfinite(each); };
      if (finite(model + front.rough) &&
          std::all_of(front.frozen.begin(), front.frozen.end(), finite))
        fronts.push_back(std::move(front));
    }
  }

 private:
  // In many dimensions, no path may come near the line: it is no model of a g of |x|, for one.
  [[nodiscard]] bool is_typical() const {
    constexpr double margin = 2;  // times the range of g on the other paths
    for (std::size_t row = 0; row < values_.rows; ++row) {
      const double* g = g_[row] + first_frozen;
      const auto [least, most] = std::minmax_element(g + 1, g + (slice_lanes - first_frozen));
      if (!(std::abs(*g - ((*least + *most) / 2)) <= margin * (*most - *least))) return false;
    }
    return true;
  }

  // Whether all depends on the noise's sum along the line alone.
  [[nodiscard]] bool is_faithful() const {
    constexpr double slack = 0.03;  // of g's range
    if (!request_.model.sampler->uniform()) return false;
    if (request_.noises == 1) return true;
    if (f_.uses_position() || f_.uses(Argument::grad)) return false;
    const Arena::Scope scope(workspace_.arena);
    const std::vector<double>& direction = line_.direction();
    const Matrix onto = repeated(workspace_.arena, {request_.noises, slice_lanes}, 1, noise_);
    for (std::size_t lane = first_frozen; lane < slice_lanes; ++lane) {
      double along = 0;
      for (std::size_t i = 0; i < request_.noises; ++i) along += noise_[i][lane] * direction[i];
      for (std::size_t i = 0; i < request_.noises; ++i) onto[i][lane] = along * direction[i];
    }
    const Matrix g = line_.g(onto, slice_lanes);
    for (std::size_t row = 0; row < values_.rows; ++row) {
      const auto [least, most] = std::minmax_element(g_[row] + first_frozen, g_[row] + slice_lanes);
      for (std::size_t lane = first_frozen; lane < slice_lanes; ++lane) {
        if (!(std::abs(g[row][lane] - g_[row][lane]) <= slack * (*most - *least))) return false;
      }
    }
    return true;
  }

  // Along the line, and 0 for the frozen paths. In the arena.
  [[nodiscard]] Matrix slopes_of(Matrix u, bool one_sided = false) const {
    const Matrix slopes = workspace_.arena.rows(values_);
    fill(values_, slopes, 0.0);
    for (const Grid& grid : {fine_grid, coarse_grid}) {
      for (std::size_t row = 0; row < values_.rows; ++row) {
        for (std::size_t lane = grid.first + 1; lane + 1 < grid.end(); ++lane)
          slopes[row][lane] = (u[row][lane + 1] - u[row][one_sided ? lane : lane - 1]) /
                              ((one_sided ? 1 : 2) * grid.spacing);
      }
    }
    return slopes;
  }

  // (T - t) f, when that share of the time is gone. In the arena.
  [[nodiscard]] Matrix rate(double share, Matrix u, Matrix slopes) const {
    Arena& arena = workspace_.arena;
    const Kernels& kernels = request_.model.setting.kernels;
    const Matrix out = arena.rows(values_);
    const Arena::Scope scope(arena);
    Tile tile{slice_lanes, arena.row(slice_lanes)};
    if (f_.uses_position() || f_.uses(Argument::grad))
      tile = line_.reached(noise_, slice_lanes, share);
    std::fill_n(tile.remaining, slice_lanes, (1 - share) * request_.horizon);
    const Matrix solution = arena.rows({f_.solution_rows(), slice_lanes});
    copy(values_, u, solution);
    const double unit = 1 / std::sqrt(request_.horizon);
    for (std::size_t row = 0; row + values_.rows < f_.solution_rows(); ++row) {
      kernels.assign({1, slice_lanes}, solution.from_row(values_.rows + row),
                     slopes.from_row(row / request_.noises),
                     unit * line_.direction()[row % request_.noises]);
    }
    f_(workspace_, {tile}, solution, out);
    kernels.scale(values_, out, request_.horizon);
    return out;
  }

  // For each lane: at g, and halfway from the point's own g to that.
  [[nodiscard]] std::vector<Strength> strengths() const {
    constexpr double nudge = 1e-4;
    constexpr double when = 0.55;
    Arena& arena = workspace_.arena;
    const Arena::Scope scope(arena);
    const Matrix slopes = slopes_of(g_);
    const Matrix u = arena.rows(values_);
    const Matrix sizes = arena.rows(values_);
    const auto nudged = [&](Matrix from) {
      const Matrix to = repeated(arena, values_, 1, from);
      request_.model.setting.kernels.add(values_, to, sizes);
      return to;
    };
    std::vector<Strength> found(slice_lanes);
    for (const double way : {1.0, 0.5}) {
      for (std::size_t row = 0; row < values_.rows; ++row) {
        const double own = g_[row][fine_grid.centre()];
        for (std::size_t lane = 0; lane < slice_lanes; ++lane) {
          u[row][lane] = own + (way * (g_[row][lane] - own));
        }
      }
      const Matrix plain = rate(when, u, slopes);
      for (std::size_t row = 0; row < values_.rows; ++row) {
        for (std::size_t lane = 0; lane < slice_lanes; ++lane) {
          sizes[row][lane] =
              nudge * (std::abs(g_[row][fine_grid.centre()]) + std::abs(g_[row][lane]) +
                       (nudge * std::abs(plain[row][lane])));
        }
      }
      const Matrix in_u = f_.uses(Argument::u) ? rate(when, nudged(u), slopes) : plain;
      const Matrix in_z = f_.uses_gradient() ? rate(when, u, nudged(slopes)) : plain;
      for (std::size_t row = 0; row < values_.rows; ++row) {
        for (std::size_t lane = 0; lane < slice_lanes; ++lane) {
          if (sizes[row][lane] == 0) continue;
          const double a = (in_u[row][lane] - plain[row][lane]) / sizes[row][lane];
          const double b = (in_z[row][lane] - plain[row][lane]) / sizes[row][lane];
          found[lane].add({a, a, std::isfinite(a + b) ? std::abs(b) : unbounded});
        }
      }
    }
    return found;
  }

  // Holds g constant from where f is too strong for the grids, or either has no value.
  Strength keep_within_reach() {
    constexpr double most_steps = 512;
    const std::vector<Strength> found = strengths();
    Strength strength;
    for (const int side : {-1, 1}) {
      const auto lane_at = [&](const Grid& grid, std::size_t node) {
        return side < 0 ? grid.centre() - node : grid.centre() + node;
      };
      std::size_t reach = 0;
      while (reach < fine_grid.half && found[lane_at(fine_grid, reach + 1)].steps() <= most_steps)
        strength.add(found[lane_at(fine_grid, ++reach)]);
      for (std::size_t row = 0; row < values_.rows; ++row) {
        const double last = g_[row][lane_at(fine_grid, reach)];
        for (std::size_t node = reach + 1; node <= fine_grid.half; ++node) {
          g_[row][lane_at(fine_grid, node)] = last;
          if (node % 2 == 0) g_[row][lane_at(coarse_grid, node / 2)] = last;
        }
      }
    }
    return strength;
  }

  // Where f carries u faster than it diffuses over a cell, it diffuses that much more, or else it
  // would oscillate.
  [[nodiscard]] Matrix solve(int steps, bool windy) const {
    Arena& arena = workspace_.arena;
    const Kernels& kernels = request_.model.setting.kernels;
    const Matrix u = repeated(arena, values_, 1, g_);
    constexpr double inside = 0.01;  // of a step: f may have no value at T itself
    const Matrix before = arena.rows(values_);
    for (int step = steps; step > 0; --step) {
      const Arena::Scope scope(arena);
      const double share = (step - inside) / steps;
      const Matrix change = rate(share, u, slopes_of(u));
      const Matrix ahead = windy ? rate(share, u, slopes_of(u, /*one_sided=*/true)) : change;
      // Adams and Bashforth's rule for f, or else a steep decay would be far off.
      const Matrix now = repeated(arena, values_, 1, change);
      if (step == steps) copy(values_, now, before);
      kernels.add(values_, change, now, 0.5);
      kernels.add(values_, change, before, -0.5);
      copy(values_, now, before);
      for (const Grid& grid : {fine_grid, coarse_grid}) {
        for (std::size_t row = 0; row < values_.rows; ++row) {
          for (std::size_t lane = grid.first; lane < grid.end(); ++lane) {
            const double around = u[row][std::max(lane, grid.first + 1) - 1] +
                                  u[row][std::min(lane + 1, grid.end() - 1)];
            const double bend = ((around / 2) - u[row][lane]) / (grid.spacing * grid.spacing);
            const double carried = windy ? std::abs(ahead[row][lane] - now[row][lane]) : 0;
            change[row][lane] += std::copysign(std::max(std::abs(bend), carried), bend);
          }
        }
      }
      kernels.add(values_, u, change, 1.0 / steps);
    }
    return u;
  }

  // On the side where u is further from that of the frozen paths, to where g has made half its
  // change.
  [[nodiscard]] std::vector<double> lead(const double* g, const double* u) const {
    constexpr std::size_t aside = 8;
    constexpr std::size_t farthest = 48;
    const std::size_t centre = fine_grid.centre();
    const double flat = u[first_frozen];
    const bool up = std::abs(u[centre + aside] - flat) > std::abs(u[centre - aside] - flat);
    const auto lane_at = [&](std::size_t node) { return up ? centre + node : centre - node; };
    const auto change = [&](std::size_t node) { return std::abs(g[lane_at(node)] - g[centre]); };
    double most = 0;
    for (std::size_t node = 0; node <= farthest; ++node) most = std::max(most, change(node));
    std::size_t node = 0;
    while (change(node) < most / 2) ++node;
    std::vector<double> noise = line_.direction();
    for (double& each : noise) each *= fine_grid.place(lane_at(node));
    return noise;
  }

  Workspace& workspace_;
  const Request& request_;
  const Driver& f_;
  std::size_t point_;
  const Line& line_;
  Matrix noise_;
  Extent values_;
  Matrix g_{};
};

// One line for each of the first few components of g, and of f if that reads x.
void add_fronts(Workspace& workspace, const Request& request, std::size_t point,
                std::vector<Front>& fronts) {
  constexpr std::size_t most_components = 8;
  constexpr double parallel = 0.999;
  std::vector<std::vector<double>> taken;
  for (std::size_t row = 0; row < std::min(request.components, most_components); ++row) {
    for (const bool of_f : {false, true}) {
      if (of_f && !request.model.f.uses_position()) continue;
      const Arena::Scope scope(workspace.arena);
      const Line line(workspace, request, point, row, of_f);
      const auto same = [&](const std::vector<double>& other) {
        return std::abs(std::inner_product(other.begin(), other.end(), line.direction().begin(),
                                           0.0)) > parallel;
      };
      if (std::any_of(taken.begin(), taken.end(), same)) continue;
      taken.push_back(line.direction());
      Slice(workspace, request, point, line).add_fronts(fronts);
    }
  }
}

}  // namespace

double Front::missed_by(double value) const {
  // Times the distance within which three in four frozen paths end.
  const double margin = faithful ? 0.5 : 3;
  constexpr double caution = 2;
  std::vector<double> distances;
  distances.reserve(frozen.size());
  for (const double each : frozen) distances.push_back(std::abs(each - value));
  const double of_centre = distances[0];
  std::sort(distances.begin(), distances.end());
  const double unrest = std::max(of_centre, distances[distances.size() * 3 / 4]);
  const double doubt = std::abs(model - rough) / 2;
  return caution * std::max(std::abs(model - value) - doubt - (margin * unrest), 0.0);
}

std::vector<Front> find_fronts(Workspace& workspace, const Request& request) {
  constexpr std::size_t most_points = 8;  // one that meets a front takes the others' levels deeper
  constexpr std::size_t most_rows = 10'000;
  const Model& model = request.model;
  std::vector<Front> fronts;
  if (!model.f.uses_solution() || model.partner || model.contract || !model.sampler->can_mirror() ||
      std::max(request.dim, model.f.solution_rows() - 1) > most_rows)
    return fronts;
  const Trial trial(workspace);
  const std::size_t count = std::min(request.points, most_points);
  for (std::size_t i = 0; i < count; ++i) {
    try {
      add_fronts(workspace, request, i * (request.points - 1) / std::max<std::size_t>(count - 1, 1),
                 fronts);
    } catch (const InvalidArgument&) {
      continue;  // sigma is singular out there
    }
  }
  return fronts;
}

}  // namespace mlp::detail
