#include "blocks/request.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <random>

#include "support/resources.hpp"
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

std::vector<double> per_component(const char* name, std::optional<double> shared,
                                  std::vector<double> each, std::size_t components) {
  require(!shared || each.empty(), name, " and component_", name, " are both set: give one");
  if (each.empty()) each.assign(components, shared.value_or(0));
  require(each.size() == components, name, " has ", each.size(), " entries but components is ",
          components, ": give one number, or one for each component");
  for (const double value : each) {
    require(std::isfinite(value) && value >= 0, name, " is ", value,
            ": give a finite, positive tolerance");
  }
  return each;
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
  require(std::isfinite(options.t) && horizon >= 0, std::setprecision(15), "t is ", options.t,
          " but T is ", problem.T, ": give a finite t <= T",
          horizon < 0 ? ". If the excess is rounding, use min(t, T)" : "");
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
  const bool given = options.atol || options.rtol || !options.component_atol.empty() ||
                     !options.component_rtol.empty();
  if (choices == nullptr) {
    require(!given,
            "a fixed method cannot honour atol or rtol: drop the tolerance, or drop method to use "
            "Adaptive");
    return;
  }
  require(runs == 1, "runs is ", runs, " but Adaptive makes one run, with its own error bar: drop ",
          "runs, or choose a fixed method");
  require(choices->start.size() <= 1 || choices->start.size() == components, "start has length ",
          choices->start.size(), ": give one number, or one for each component");
  const std::vector<double> absolute =
      per_component("atol", options.atol, options.component_atol, components);
  std::vector<double> relative =
      per_component("rtol", options.rtol, options.component_rtol, components);
  if (!given) {
    relative.assign(components, 0.01);
    if (!max_time) max_time = 60;
  }
  for (std::size_t i = 0; i < components; ++i) {
    tolerances.push_back({absolute[i], relative[i]});
    require(tolerances[i].at(1) > 0, "atol and rtol ask for an error of 0",
            components > 1 ? text(" in component ", i) : "", ": give a positive tolerance");
  }
}

bool Request::lacks_atol() const {
  return std::any_of(tolerances.begin(), tolerances.end(),
                     [](const Tolerance& each) { return each.absolute == 0; });
}

Request Request::thinned(std::size_t most, const std::vector<std::size_t>& order) const {
  Request fewer = *this;
  if (points <= most) return fewer;
  fewer.points = most;
  fewer.x.clear();
  for (std::size_t i = 0; i < most; ++i) {
    const std::size_t rank = i * (points - 1) / (most - 1);
    const double* point = &x[(order.empty() ? rank : order[rank]) * dim];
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

// An interpreter holds a sigma several times over: in its temporaries, its result and our copies.
void require_memory(const Model& model, const Request& request) {
  constexpr double copies = 5;
  constexpr double never_short = 0x1p28;
  constexpr double gigabyte = 1e9;
  const auto items = static_cast<double>(model.sampler->rows_per_lane({}));
  if (items <= static_cast<double>(request.dim)) return;
  const double one_thread = copies * pack * sizeof(double) * items;
  const double needed = one_thread * request.threads;
  if (needed < never_short) return;
  const double available = available_memory();
  require(needed <= available, "a full sigma at dim = ", request.dim, " needs about ",
          roughly(needed / gigabyte), " GB of memory on ", request.threads,
          " thread(s), and the limit here is ", roughly(available / gigabyte),
          " GB: ", one_thread <= available ? "lower threads, " : "",
          "have sigma return its diagonal, or give a constant matrix to Brownian");
}

}  // namespace mlp::detail
