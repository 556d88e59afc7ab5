#include "drivers/request.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "diffusions/stepper.hpp"
#include "support/team.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

std::uint64_t fresh_seed() {
  std::random_device device;
  return (std::uint64_t{device()} << 32U) | device();
}

// A t that is T but for rounding, such as 0.1 + 0.2 beside 0.3, is T.
double time_left(double t, double T) {
  const double larger = std::max(std::abs(t), std::abs(T));
  const double rounding = 8 * (std::nextafter(larger, unbounded) - larger);
  return std::abs(T - t) <= rounding ? 0 : T - t;
}

}  // namespace

double Tolerance::at(double value) const { return std::max(absolute, relative * std::abs(value)); }

Request::Request(const Model& model, const Problem& problem, const Options& options)
    : dim(model.setting.dim),
      components(model.setting.components),
      horizon(time_left(options.t, problem.T)),
      method(options.method),
      runs(options.runs),
      gradient(options.gradient),
      seed(options.seed ? *options.seed : fresh_seed()),
      threads(options.threads.value_or(std::min(default_threads(), max_threads))),
      max_time(options.max_time),
      max_time_given(options.max_time.has_value()) {
  validate(method);
  require(std::isfinite(options.t) && horizon >= 0, "t is ", options.t, " but T is ", problem.T,
          ": give a finite t <= T");
  require(threads >= 1 && threads <= max_threads, "threads is ", threads, ": give 1 to ",
          max_threads);
  require(!max_time || *max_time > 0, "max_time is ", max_time.value_or(0),
          ": give a positive number of seconds");
  require(!options.resume || options.seed, "resume needs the seed of the first run: set seed");
  const auto* schedule = std::get_if<Schedule>(&method);
  require(schedule == nullptr || schedule->steps.empty() || !model.sampler->exact(),
          "the Schedule has steps, but this diffusion is sampled exactly: drop them");
  place(model, problem, options);
  aim(options);

  constexpr double max_numbers = 5e7;
  require(runs >= 1, "runs is 0: give at least 1");
  require(static_cast<double>(runs) * static_cast<double>(points * outputs()) <= max_numbers, runs,
          " runs at ", points, " point(s) would keep over ", max_numbers,
          " numbers: lower runs, or split the points over several solves");
  if (gradient) {
    model.sampler->require_gradient();
    require(horizon > 0, "the gradient cannot be estimated at t = T, where it is that of g: give ",
            "t < T, or leave gradient off");
  }
}

void Request::place(const Model& model, const Problem& problem, const Options& options) {
  const char* name = options.x.empty() || options.x == problem.x0 ? "x0" : "x";
  x = options.x.empty() ? problem.x0 : options.x;
  if (x.size() == 1) x.resize(dim, x[0]);
  require(x.size() % dim == 0, "x has ", x.size(), " entries but dim is ", dim,
          ": give one number, or dim for each point");
  points = x.size() / dim;
  for (const double coordinate : x) {
    require(std::isfinite(coordinate), "x holds ", coordinate, ": give finite numbers");
  }
  for (std::size_t point = 0; point < points; ++point) {
    model.sampler->require_inside(&x[point * dim], name);
  }
}

void Request::aim(const Options& options) {
  const Adaptive* choices = adaptive();
  if (choices == nullptr) {
    require(!options.atol && !options.rtol,
            "a fixed method cannot honour atol or rtol: drop the tolerance, or drop method to use "
            "Adaptive");
    return;
  }
  require(runs == 1, "runs is ", runs, " but Adaptive makes one run, with its own error bar: drop ",
          "runs, or choose a fixed method");
  require(choices->start.size() <= 1 || choices->start.size() == components, "start has length ",
          choices->start.size(), ": give one number, or one for each component");
  tolerance = {options.atol.value_or(0), options.rtol.value_or(0)};
  if (!options.atol && !options.rtol) {
    tolerance.relative = 0.01;
    if (!max_time) max_time = 60;
  }
  for (const auto& [name, value] :
       {std::pair{"atol", tolerance.absolute}, std::pair{"rtol", tolerance.relative}}) {
    require(std::isfinite(value) && value >= 0, name, " is ", value,
            ": give a finite, positive tolerance");
  }
  require(tolerance.at(1) > 0, "atol and rtol ask for an error of 0: give a positive tolerance");
}

Request Request::thinned(std::size_t most) const {
  Request fewer = *this;
  if (points <= most) return fewer;
  fewer.points = most;
  fewer.x.clear();
  for (std::size_t i = 0; i < most; ++i) {
    const double* point = &x[i * (points - 1) / (most - 1) * dim];
    fewer.x.insert(fewer.x.end(), point, point + dim);
  }
  return fewer;
}

Tile Request::tile(Workspace& workspace, const Model& model, std::uint32_t stream,
                   std::uint64_t first, std::size_t count) const {
  Tile tile = Tile::allocate(workspace.arena, {dim, count});
  // No kernel writes to it, so a few points need not take a cache line for each coordinate.
  if (count < pack) tile.x.stride = count;
  const auto root = workspace.arena.rows<std::uint32_t>({3, count});
  auto* run = workspace.arena.row<std::uint32_t>(count);
  const bool logarithmic = model.sampler->logarithmic();
  for (std::size_t lane = 0; lane < count; ++lane) {
    const double* point = &x[(first + lane) % points * dim];
    for (std::size_t i = 0; i < dim; ++i)
      tile.x[i][lane] = logarithmic ? std::log(point[i]) : point[i];
    tile.remaining[lane] = horizon;
    root[0][lane] = static_cast<std::uint32_t>(seed);
    root[1][lane] = static_cast<std::uint32_t>(seed >> 32U);
    root[2][lane] = stream;
    run[lane] = static_cast<std::uint32_t>((first + lane) / points);
  }
  model.setting.kernels.words({root, 0, site_tag(terminal_tag), 0, run}, 0, count, tile.theta);
  return tile;
}

double stiffness(Workspace& workspace, const Model& model, const Request& request) {
  const Arena::Scope scope(workspace.arena);
  const Tile tile = request.thinned(4).tile(workspace, model, 0, 0, pack);
  for (std::size_t lane = 0; lane < pack; ++lane) {
    tile.remaining[lane] *= 1 - (static_cast<double>(lane) / pack);
  }
  return model.sampler->stiffness(workspace, tile) * request.horizon;
}

// Euler's error in a mean-reverting variance is half the rate times the step: here about 1%.
int default_steps(Workspace& workspace, const Model& model, const Request& request) {
  if (model.sampler->exact()) return 1;
  if (model.sampler->given_steps() > 0) return model.sampler->given_steps();
  return static_cast<int>(
      std::clamp<double>(std::round(40 * stiffness(workspace, model, request)), 50, max_steps));
}

}  // namespace mlp::detail
