#include "blocks/request.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <iterator>
#include <random>
#include <utility>

#include "support/crew.hpp"
#include "support/resources.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

std::uint64_t fresh_seed() {
  std::random_device device;
  return (std::uint64_t{device()} << 32U) | device();
}

}  // namespace

double time_left(double t, double T) {
  const double larger = std::max(std::abs(t), std::abs(T));
  const double rounding = 8 * (std::nextafter(larger, unbounded) - larger);
  return std::abs(T - t) <= rounding ? 0 : T - t;
}

int checked_threads(std::optional<int> threads) {
  const int count = threads.value_or(std::min(default_threads(), max_threads));
  require(count >= 1 && count <= max_threads, "threads is ", count, ": give 1 to ", max_threads);
  return count;
}

Request::Request(const Model& checked, const Problem& problem, const Options& options)
    : model(checked),
      dim(model.setting.dim),
      noises(model.setting.noises),
      components(model.setting.components),
      horizon(time_left(options.t, problem.T)),

      runs(options.runs),
      gradient(options.gradient || !options.grad_atol.empty()),
      seed(options.seed ? *options.seed : fresh_seed()),
      threads(checked_threads(options.threads)),
      max_time(options.max_time) {
  validate(options.method);
  if (const auto* adaptive = std::get_if<Adaptive>(&options.method))
    guide = std::get_if<Guide>(&adaptive->guide);
  require(std::isfinite(options.t) && horizon >= 0, std::setprecision(15), "t is ", options.t,
          " but T is ", problem.T, ": give a finite t <= T",
          horizon < 0 ? ". If the excess is rounding, use min(t, T)" : "");
  require(!max_time || *max_time > 0, "max_time is ", max_time.value_or(0),
          ": give a positive number of seconds");
  require(!options.resume || options.seed, "resume needs the seed of the first run: set seed");
  read_points(problem, options);
  read_memory(problem, options);

  require(runs >= 1, "runs is 0: give at least 1");
  require(static_cast<double>(runs) * static_cast<double>(points * outputs()) <= max_numbers, runs,
          " runs at ", points, " point(s) would keep over ", max_numbers,
          " numbers: lower runs, or split the points over several solves");
  if (gradient) check_gradient();
  if (!options.grad_atol.empty()) read_grad_atol(options.grad_atol);
}

// A sampler with a constant sigma, or with a user's, can do without its inverse.
void Request::check_gradient() {
  const Sampler& sampler = *model.sampler;
  if (!sampler.can_mirror()) {
    require(horizon > 0, "a CustomDiffusion does not tell its sigma, so there is no z at t = T: ",
            "give t < T, or leave gradient off");
  } else if (horizon == 0) {
    return;
  }
  if (!sampler.can_mirror() || sampler.lead() > 0) {
    sampler.require_gradient();
    for (std::size_t point = 0; point < points; ++point)
      sampler.require_gradient_at(&x[point * dim], horizon);
    return;
  }
  Workspace workspace;
  for (std::size_t first = 0; grad_rows() > 0 && !singular && first < points; first += pack) {
    const Arena::Scope scope(workspace.arena);
    singular =
        sampler.singular_at(workspace, tile(workspace, 0, first, std::min(pack, points - first)));
  }
}

void Request::read_grad_atol(const std::vector<double>& given) {
  require(grad_rows() > 0, "grad_atol is given, but ", noises, " noise(s) cannot tell grad in ",
          dim, " coordinates: give sigma columns of zeros until it is square, or drop grad_atol");
  require(given.size() == 1 || given.size() == dim || given.size() == components * dim,
          "grad_atol has ", given.size(), " entries but dim is ", dim,
          ": give one number, one for each coordinate, or those for each component");
  for (const double entry : given)
    require(entry > 0, "grad_atol holds ", entry, ": give positive tolerances");
  require(*std::min_element(given.begin(), given.end()) < unbounded,
          "grad_atol is infinite throughout: give a finite tolerance, or gradient=True");
  grad_atol = given;
  grad_atol.resize(components * dim);
  continue_row(grad_atol.data(), given.size(), grad_atol.size());
}

Request::Request(const Request& whole, const std::vector<std::size_t>& some)
    : model(whole.model),
      dim(whole.dim),
      noises(whole.noises),
      components(whole.components),
      points(some.size()),
      horizon(whole.horizon),
      runs(whole.runs),
      gradient(whole.gradient),
      singular(whole.singular),
      grad_atol(whole.grad_atol),
      seed(whole.seed),
      threads(whole.threads),
      max_time(whole.max_time),
      guide(whole.guide) {
  const std::size_t memory = model.setting.memory;
  for (const std::size_t point : some) {
    std::copy_n(whole.x.data() + (point * dim), dim, std::back_inserter(x));
    std::copy_n(whole.m.data() + (point * memory), memory, std::back_inserter(m));
  }
}

// One x serves for several memories, as one memory does for several points.
void Request::read_memory(const Problem& problem, const Options& options) {
  const std::size_t memory = model.setting.memory;
  require(memory > 0 || options.m.empty(),
          "m is given, but the problem has no memory: give it an m0, or drop m");
  if (memory == 0) return;
  m = options.m.empty() ? problem.m0 : options.m;
  const std::size_t count = m.size() / memory;
  require(m.size() % memory == 0 && (count == 1 || points == 1 || count == points), "m has ",
          m.size(), " entries, but m0 has ", memory, " and there are ", points,
          " point(s): give one memory, or one for each point");
  for (const double entry : m)
    require(std::isfinite(entry), "m holds ", entry, ": give finite numbers");
  const std::size_t given = x.size();
  points = std::max(points, count);
  x.resize(points * dim);
  continue_row(x.data(), given, x.size());
  m.resize(points * memory);
  continue_row(m.data(), count * memory, m.size());
}

void Request::read_points(const Problem& problem, const Options& options) {
  const char* name = options.x.empty() || options.x == problem.x0 ? "x0" : "x";
  x = options.x.empty() ? problem.x0 : options.x;
  require(x.size() > 1 || model.sampler->assets() == dim, name,
          " is one number, but Heston needs prices and variances: give ", name,
          " = (prices, variances)");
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

Request Request::thinned(std::size_t most, const std::vector<std::size_t>& order) const {
  if (points <= most) return *this;
  std::vector<std::size_t> fewer;
  for (std::size_t i = 0; i < most; ++i) {
    const std::size_t rank = i * (points - 1) / (most - 1);
    fewer.push_back(order.empty() ? rank : order[rank]);
  }
  return {*this, fewer};
}

Request Request::alone(std::size_t point) const { return {*this, std::vector<std::size_t>{point}}; }

Request Request::values_only() const {
  Request plain = *this;
  plain.gradient = plain.singular = false;
  plain.grad_atol.clear();
  return plain;
}

Tile Request::tile(Workspace& workspace, std::uint32_t stream, std::uint64_t first,
                   std::size_t count) const {
  const std::size_t memory = model.setting.memory;
  Tile tile = Tile::allocate(workspace.arena, {dim + memory, count});
  // No kernel writes to it, so a few points need not take a cache line for each coordinate.
  if (count < pack) tile.x.stride = count;
  const auto root = workspace.arena.rows<std::uint32_t>({3, count});
  auto* run = workspace.arena.row<std::uint32_t>(count);
  const bool logarithmic = model.sampler->logarithmic();
  for (std::size_t lane = 0; lane < count; ++lane) {
    const double* point = &x[(first + lane) % points * dim];
    for (std::size_t i = 0; i < dim; ++i)
      tile.x[i][lane] = logarithmic ? std::log(point[i]) : point[i];
    for (std::size_t i = 0; i < memory; ++i)
      tile.x[dim + i][lane] = m[((first + lane) % points * memory) + i];
    tile.remaining[lane] = horizon;
    root[0][lane] = static_cast<std::uint32_t>(seed);
    root[1][lane] = static_cast<std::uint32_t>(seed >> 32U);
    root[2][lane] = stream;
    run[lane] = static_cast<std::uint32_t>((first + lane) / points);
  }
  model.setting.kernels.words({root, /*branch=*/0, site_tag(terminal_tag), /*first_sample=*/0, run},
                              /*slot=*/0, count, tile.theta);
  return tile;
}

Tile Request::independent_tile(Workspace& workspace, std::uint32_t stream, std::uint64_t first,
                               std::size_t count) const {
  const Tile made = tile(workspace, stream, first, count);
  for (std::size_t lane = 0; lane < count; ++lane)
    made.theta[2][lane] += static_cast<std::uint32_t>((first + lane) % points);
  return made;
}

bool has_value_tolerance(const Options& options) {
  return options.atol || options.rtol || !options.component_atol.empty() ||
         !options.component_rtol.empty();
}

// An interpreter holds a sigma several times over: in its temporaries, its result and our copies.
void require_memory(const Request& request) {
  constexpr double copies = 5;
  constexpr double never_short = 0x1p28;
  constexpr double gigabyte = 1e9;
  const auto items = static_cast<double>(request.model.sampler->rows_per_lane({}));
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
