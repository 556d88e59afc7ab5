#include "probes/line.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {
namespace {

constexpr std::uint32_t line_stream = 0xFFFFFFF9;

double finite_or_zero(double value) { return std::isfinite(value) ? value : 0; }

}  // namespace

Line::Line(Workspace& workspace, const Request& request, std::size_t point, std::size_t component,
           bool of_f)
    : workspace_(workspace),
      arena_(workspace.arena),
      request_(request.alone(point)),
      component_(component),
      of_f_(of_f),
      direction_(request.noises, 1 / std::sqrt(static_cast<double>(request.noises))) {
  constexpr std::size_t most_differences = 1024;  // beyond that, the diagonal must do

  if (request.noises > 1 && request.noises <= most_differences) find_direction();
}

Matrix Line::random_noise(std::size_t lanes, double width) const {
  const Extent extent{request_.noises, lanes};
  const Kernels& kernels = request_.model.setting.kernels;
  const Matrix noise = arena_.rows(extent);
  const Arena::Scope scope(arena_);
  const Rows<float> normals = arena_.rows<float>(extent);
  kernels.normals(request_.tile(workspace_, line_stream, 0, lanes).draws(path_tag(0)), 0, extent,
                  normals);
  kernels.assign(extent, noise, normals);
  kernels.scale(extent, noise, width);
  return noise;
}

Tile Line::reached(Matrix noise, std::size_t lanes, double share) const {
  constexpr int euler_steps = 8;
  const Sampler& sampler = *request_.model.sampler;
  const Tile tile = request_.tile(workspace_, line_stream, 0, lanes);
  const Arena::Scope scope(arena_);
  const int steps = sampler.exact() ? 1 : euler_steps;
  const double length = share * request_.horizon / steps;
  const Rows<float> normals = arena_.rows<float>({request_.noises, lanes});
  const double factor = 1 / std::sqrt(share * steps);
  for (std::size_t i = 0; i < request_.noises; ++i) {
    std::transform(noise[i], noise[i] + lanes, normals[i],
                   [&](double each) { return static_cast<float>(factor * each); });
  }
  double* dt = arena_.row(lanes);
  double* root = arena_.row(lanes);
  std::fill_n(dt, lanes, length);
  std::fill_n(root, lanes, std::sqrt(length));
  Path path{tile, {}, {}};
  path.x = tile.x;
  for (int step = 1; step <= steps; ++step) {
    sampler.step(workspace_, path, {tile, dt, root, normals, /*first=*/false});
    std::fill_n(tile.remaining, lanes, request_.horizon - (step * length));
  }
  return tile;
}

Matrix Line::g(Matrix noise, std::size_t lanes) const {
  const Matrix values = arena_.rows({request_.components, lanes});
  const Arena::Scope scope(arena_);
  request_.model.g(workspace_, lanes, reached(noise, lanes, 1).x, values);
  return values;
}

const double* Line::read(Matrix noise, std::size_t lanes) const {
  constexpr double when = 0.9;  // of the time: paths have spread, and f still counts
  if (!of_f_) return g(noise, lanes)[component_];
  const Driver& f = request_.model.f;
  const Extent values{request_.components, lanes};
  const Matrix none = arena_.rows({request_.noises, lanes});
  const Matrix solution = arena_.rows({f.solution_rows(), lanes});
  const Matrix out = arena_.rows(values);
  fill({request_.noises, lanes}, none, 0.0);
  fill({f.solution_rows(), lanes}, solution, 0.0);
  copy(values, g(none, lanes), solution);
  f(workspace_, {reached(noise, lanes, when)}, solution, out);
  return out[component_];
}

// On the way to the wide sample at which the function has changed most. Empty if it never changes.
std::vector<double> Line::steepest_noise() const {
  constexpr std::size_t samples = 64;
  constexpr double width = 3;
  constexpr std::size_t stations = pack;
  const Matrix wide = random_noise(samples, width);
  fill({request_.noises, 1}, wide, 0.0);
  const double* row = read(wide, samples);
  const auto change = [&](std::size_t lane) {
    return finite_or_zero(std::abs(row[lane] - row[0]));
  };
  std::size_t farthest = 0;
  for (std::size_t lane = 1; lane < samples; ++lane) {
    if (change(lane) > change(farthest)) farthest = lane;
  }
  if (farthest == 0) return {};
  const Matrix way = arena_.rows({request_.noises, stations});
  for (std::size_t i = 0; i < request_.noises; ++i) {
    for (std::size_t lane = 0; lane < stations; ++lane)
      way[i][lane] = wide[i][farthest] * static_cast<double>(lane) / (stations - 1);
  }
  const double* along = read(way, stations);
  const auto rise = [&](std::size_t lane) {
    return finite_or_zero(std::abs(along[lane + 1] - along[lane]));
  };
  std::size_t steepest = 0;
  for (std::size_t lane = 1; lane + 1 < stations; ++lane) {
    if (rise(lane) > rise(steepest)) steepest = lane;
  }
  std::vector<double> noise(request_.noises);
  for (std::size_t i = 0; i < request_.noises; ++i)
    noise[i] = (way[i][steepest] + way[i][steepest + 1]) / 2;
  return noise;
}

// The differences are wide, so that they also meet a jump.
void Line::find_direction() {
  constexpr double reach = 0.7;
  const Arena::Scope scope(arena_);

  const std::vector<double> centre = steepest_noise();
  if (centre.empty()) return;
  const std::size_t dim = request_.noises;
  const std::size_t lanes = padded(2 * dim);
  const Matrix noise = arena_.rows({dim, lanes});
  for (std::size_t i = 0; i < dim; ++i) {
    std::fill_n(noise[i], lanes, centre[i]);
    noise[i][i] += reach;
    noise[i][dim + i] -= reach;
  }
  const double* values = read(noise, lanes);
  std::vector<double> slope(dim);
  double length = 0;
  for (std::size_t i = 0; i < dim; ++i) {
    slope[i] = finite_or_zero(values[i] - values[dim + i]);
    length = std::hypot(length, slope[i]);
  }
  for (std::size_t i = 0; i < dim && length > 0; ++i) direction_[i] = slope[i] / length;
}

}  // namespace mlp::detail
