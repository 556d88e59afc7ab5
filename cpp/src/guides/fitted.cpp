#include "guides/fitted.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "guides/walls.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

template <class T>
bool holds(const std::vector<T>& values, std::size_t count) {
  return values.size() == count &&
         std::all_of(values.begin(), values.end(), [](T each) { return std::isfinite(each); });
}

bool whole_network(const Fit& fit) {
  constexpr int widest = 4096;
  const Network& network = *fit.network;
  if ((network.powers != plain_powers && network.powers != all_powers) || network.squares < 0 ||
      network.squares > widest || network.features < 1 || network.features > widest ||
      network.width < 1 || network.width > widest) {
    return false;
  }
  const Shape shape = shape_of(fit);
  return holds(network.origin, shape.dim) && holds(network.unit, shape.dim) &&
         holds(network.centres, fit.times.size() * shape.centres()) &&
         holds(network.weights, shape.last().end());
}

bool ordered(const std::vector<double>& low, const std::vector<double>& high, std::size_t count) {
  return holds(low, count) && holds(high, count) &&
         std::equal(low.begin(), low.end(), high.begin(), std::less<>());
}

bool whole_box(const Enclosure& box, int dim) {
  const std::size_t count = box.sigma.empty() ? 0 : static_cast<std::size_t>(dim);
  return holds(box.sigma, count) && ordered(box.low, box.high, count);
}

bool whole_dates(const Fit& fit) {
  const std::vector<double>& dates = fit.dates;
  return fit.memory >= 0 && static_cast<std::size_t>(fit.memory) <= max_memory && fit.cells >= 0 &&
         fit.cells <= max_cells && holds(dates, dates.size()) && (dates.empty() || dates[0] == 0) &&
         std::adjacent_find(dates.begin(), dates.end(), std::greater_equal<>()) == dates.end();
}

bool whole_region(const Fit& fit) {
  const Region& region = *fit.region;
  const std::size_t dim = state_rows(fit);
  const std::size_t gauges = fit.network ? fit.times.size() * gauge_count(shape_of(fit)) : 0;
  return holds(region.low, dim) && holds(region.high, dim) && holds(region.middles, gauges) &&
         holds(region.radii, gauges) &&
         std::all_of(region.gaps.begin(), region.gaps.end(), [&](const Gap& gap) {
           return gap.coordinate >= 0 && gap.coordinate < fit.dim;
         });
}

}  // namespace

bool is_whole(const Fit& fit) {
  const std::vector<double>& times = fit.times;
  const std::size_t entries = times.size() * static_cast<std::size_t>(fit.components);
  return whole_dates(fit) && fit.dim >= 1 && fit.dim <= max_dim && fit.components >= 1 &&
         fit.components <= max_guided_components && times.size() >= 2 &&
         holds(times, times.size()) && std::is_sorted(times.begin(), times.end()) &&
         times.back() > 0 && holds(fit.mean, entries) && holds(fit.scale, entries) &&
         ordered(fit.low, fit.high, static_cast<std::size_t>(fit.components)) &&
         whole_box(fit.box, fit.dim) && (!fit.network || whole_network(fit)) &&
         (!fit.region || whole_region(fit)) && holds(fit.history.misses, fit.history.paths.size());
}

void validate(const Fit& fit) {
  require(is_whole(fit), "the guide's fit is not whole: take it from a result");
}

void validate(const Fit& fit, const Model& model) {
  constexpr const char* remedy = ": give one for this problem, or leave the guide to the solver";
  validate(fit);
  require(static_cast<std::size_t>(fit.dim) == model.setting.dim &&
              static_cast<std::size_t>(fit.components) == model.setting.components,
          "the guide was made for dim = ", fit.dim, " and ", fit.components, " component(s)",
          remedy);
  require(fit.memory == 0 || static_cast<std::size_t>(fit.memory) == model.setting.memory,
          "the guide was made for a memory of ", fit.memory, " number(s)", remedy);
  require(!fit.network ||
              (fit.logarithmic == model.sampler->logarithmic() && model.sampler->can_mirror()),
          "the guide was made for another kind of diffusion", remedy);
}

void validate(const Guide& guide, const Model& model) {
  require(guide.fit.has_value() != static_cast<bool>(guide.own_u),
          "a guide needs either u or a fit: give one of them");
  if (guide.fit) validate(*guide.fit, model);
}

Shape shape_of(const Fit& fit) {
  const auto size = [](int count) { return static_cast<std::size_t>(count); };
  return {state_rows(fit),
          size(fit.network->powers),
          size(fit.network->squares),
          size(fit.network->features),
          size(fit.network->width),
          size(fit.components),
          size(fit.memory),
          plain_gates + (fit.dates.empty() ? 0 : date_gates)};
}

// The pools compare coordinates, so they take them all from one origin and in one unit.
FittedSurface::FittedSurface(const Kernels& kernels, Fit fit)
    : kernels_(kernels), fit_(std::move(fit)), yardstick_(kernels, fit_) {
  if (!fit_.network) return;
  const Network& network = *fit_.network;
  double origin = 0;
  double spread = 0;
  for (std::size_t i = 0; i < static_cast<std::size_t>(fit_.dim); ++i) {
    origin += network.origin[i] / fit_.dim;
    if (network.unit[i] > 0) spread += 1 / network.unit[i] / fit_.dim;
  }
  constexpr double farthest = 1e4;  // beyond it, single precision would blur the coordinate
  for (std::size_t i = 0; i < static_cast<std::size_t>(fit_.dim); ++i) {
    const bool moves = network.unit[i] > 0;
    pool_factor_.push_back(moves ? static_cast<float>(1 / network.unit[i] / spread) : 0);
    pool_offset_.push_back(moves ? static_cast<float>(std::clamp(
                                       (network.origin[i] - origin) / spread, -farthest, farthest))
                                 : 0);
  }
}

double network_work(const Shape& shape, bool pooled, bool bends) {
  constexpr double products_per_normal = 20;
  const std::size_t products = shape.last().end() + (10 * shape.inputs()) + (10 * shape.hidden()) +
                               (pooled ? 30 * shape.dim : 0);
  return static_cast<double>(products * (1 + (shape.outputs * (bends ? 2 : 1)))) /
         products_per_normal;
}

double FittedSurface::work() const {
  constexpr double table_work = 5;
  return table_work + (flat() ? 0 : network_work(shape_of(fit_), fit_.network->pooled, bends()));
}

double FittedSurface::knot(double remaining) const {
  const std::vector<double>& times = fit_.times;
  const auto above = std::upper_bound(times.begin() + 1, times.end() - 1, remaining);
  const double width = above[0] - above[-1];
  const double fraction = width > 0 ? std::clamp((remaining - above[-1]) / width, 0.0, 1.0) : 0;
  return static_cast<double>(above - times.begin() - 1) + fraction;
}

void FittedSurface::set_time(const NetworkPass& pass, double remaining, double knot,
                             std::size_t first, std::size_t lanes) const {
  const double span = fit_.times.back();
  const auto set = [&](float* row, double share) {
    std::fill_n(row + first, lanes, static_cast<float>(std::clamp(share, 0.0, 1.0)));
  };
  std::fill_n(pass.knot + first, lanes, static_cast<float>(knot));
  set(pass.time, remaining / span);
  const std::vector<double>& dates = fit_.dates;
  if (dates.empty()) return;
  constexpr double rounding = 1e-12;  // of the span: a time this near to a date is after it
  const auto passed =
      std::lower_bound(dates.begin() + 1, dates.end(), remaining - (rounding * span));
  const double next = passed[-1];
  set(pass.dates[0], (remaining - next) / ((passed == dates.end() ? span : *passed) - next));
  set(pass.dates[1], next / span);
}

NetworkPass FittedSurface::pass(Arena& arena, std::size_t lanes, const Shape& shape) const {
  const auto rows = [&](std::size_t count) { return arena.rows<float>({count, lanes}); };
  NetworkPass pass{};
  pass.shape = shape;
  pass.pooled = fit_.network->pooled && shape.pools() > 0;
  pass.lanes = padded(lanes);
  pass.weights = fit_.network->weights.data();
  pass.table = fit_.network->centres.data();
  pass.pool_factor = pool_factor_.data();
  pass.pool_offset = pool_offset_.data();
  pass.x = rows(shape.dim);
  pass.knot = rows(1).data;
  pass.time = rows(1).data;
  pass.dates = rows(shape.gates - plain_gates);
  pass.centres = rows(shape.centres());
  pass.soft = rows(2 * shape.dim);
  pass.pool_sums = rows(shape.pools());
  pass.inputs = rows(shape.inputs());
  pass.projections = rows(shape.squares);
  pass.hidden = rows(shape.hidden());
  pass.slopes = rows(shape.hidden());
  pass.out = rows(shape.outputs);
  pass.push = rows(shape.outputs);
  pass.by_hidden = rows(shape.hidden());
  pass.by_input = rows(std::max(shape.inputs(), shape.first_units()));
  pass.by_projection = rows(shape.squares);
  pass.by_x = rows(shape.dim);
  return pass;
}

// A few packs at a time, so that a pass stays in the cache.
void FittedSurface::operator()(Workspace& workspace, const Tile& at, const Readings& out) const {
  const std::size_t width = flat() ? at.lanes : (fit_.dim > 32 ? pack : 3 * pack);
  for (std::size_t first = 0; first < at.lanes; first += width) {
    const Arena::Scope scope(workspace.arena);
    evaluate(workspace.arena, at.slice(first, std::min(width, at.lanes - first)),
             out.from_lane(first));
  }
  for (std::size_t row = 0; row < fit_.low.size(); ++row) {
    kernels_.clip({1, at.lanes}, out.u.from_row(row), fit_.low[row], fit_.high[row],
                  out.u.from_row(row));
  }
}

void FittedSurface::interpolate(const std::vector<double>& table, const double* knots,
                                std::size_t lanes, Matrix out) const {
  const auto components = static_cast<std::size_t>(fit_.components);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const std::size_t below =
        std::min(static_cast<std::size_t>(knots[lane]), fit_.times.size() - 2);
    const double fraction = knots[lane] - static_cast<double>(below);
    const double* entries = &table[below * components];
    for (std::size_t row = 0; row < components; ++row) {
      out[row][lane] = entries[row] + (fraction * (entries[components + row] - entries[row]));
    }
  }
}

void FittedSurface::evaluate(Arena& arena, const Tile& at, const Readings& out) const {
  const std::size_t lanes = at.lanes;
  double* knots = arena.row(lanes);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const bool same = lane > 0 && at.remaining[lane] == at.remaining[lane - 1];
    knots[lane] = same ? knots[lane - 1] : knot(at.remaining[lane]);
  }
  interpolate(fit_.mean, knots, lanes, out.u);
  if (out.distance.data != nullptr) yardstick_.measure(arena, at, out.distance.data);
  if (flat()) return;

  const Network& network = *fit_.network;
  const NetworkPass rows = pass(arena, lanes, shape_of(fit_));
  const Shape& shape = rows.shape;
  const Matrix scale = arena.rows({shape.outputs, lanes});
  interpolate(fit_.scale, knots, lanes, scale);
  const bool walled = !fit_.box.sigma.empty();
  const Matrix x = walled ? arena.rows({shape.dim, lanes}) : at.x;
  const Matrix slope = walled ? arena.rows({shape.dim, lanes}) : Matrix{};
  flatten(fit_.box, at, x, slope);
  if (walled)
    copy({shape.memory, lanes}, at.x.from_row(shape.coordinates()),
         x.from_row(shape.coordinates()));
  kernels_.narrow({shape.dim, lanes}, x, network.origin.data(), network.unit.data(), rows.x);
  for (std::size_t i = 0; lanes < rows.lanes && i < shape.dim; ++i)
    std::fill(rows.x[i] + lanes, rows.x[i] + rows.lanes, 0.0F);
  for (std::size_t first = 0, end = 0; first < lanes; first = end) {
    while (end < lanes && (end == first || at.remaining[end] == at.remaining[first])) ++end;
    set_time(rows, at.remaining[first], knots[first], first,
             (end == lanes ? rows.lanes : end) - first);
  }
  kernels_.network_inputs(rows);
  kernels_.network_forward(rows);
  if (out.distance.data != nullptr) yardstick_.raise(arena, rows, lanes, out.distance.data);
  for (std::size_t output = 0; output < shape.outputs; ++output) {
    kernels_.add({1, lanes}, out.u.from_row(output), rows.out.from_row(output), scale[output]);
    if (out.grad.data == nullptr) continue;
    for (std::size_t row = 0; row < shape.outputs; ++row)
      std::fill_n(rows.push[row], rows.lanes, row == output ? 1.0F : 0.0F);
    kernels_.network_backward(rows);
    kernels_.network_gradient(rows);
    for (std::size_t i = shape.coordinates(); i < shape.dim; ++i)
      std::fill_n(rows.by_x[i], rows.lanes, 0.0F);
    for (std::size_t i = 0; i < shape.coordinates(); ++i) {
      double* __restrict to = out.grad[(output * shape.coordinates()) + i];
      const double unit = network.unit[i];
      for (std::size_t lane = 0; lane < lanes; ++lane)
        to[lane] = unit * scale[output][lane] * static_cast<double>(rows.by_x[i][lane]);
      if (walled) kernels_.scale({1, lanes}, as_row(to), slope[i]);
    }
    if (out.bend.data != nullptr)
      measure_bend(arena, rows, output, lanes, scale[output], out.bend[output]);
  }
}

// By one more value, a little way up the gradient.
void FittedSurface::measure_bend(Arena& arena, const NetworkPass& here, std::size_t output,
                                 std::size_t lanes, const double* scale, double* bend) const {
  constexpr float distance = 0.03F;
  constexpr float least_square = 1e-12F;
  const Arena::Scope scope(arena);
  NetworkPass there = pass(arena, lanes, here.shape);
  there.knot = here.knot;
  there.time = here.time;
  there.dates = here.dates;
  float* __restrict squares = arena.row<float>(here.lanes);
  float* __restrict factor = arena.row<float>(here.lanes);
  std::fill_n(squares, here.lanes, least_square);
  for (std::size_t i = 0; i < here.shape.dim; ++i) {
    for (std::size_t lane = 0; lane < here.lanes; ++lane)
      squares[lane] += here.by_x[i][lane] * here.by_x[i][lane];
  }
  for (std::size_t lane = 0; lane < here.lanes; ++lane)
    factor[lane] = distance / std::sqrt(squares[lane]);
  for (std::size_t i = 0; i < here.shape.dim; ++i) {
    float* __restrict x = there.x[i];
    for (std::size_t lane = 0; lane < here.lanes; ++lane)
      x[lane] = here.x[i][lane] + (factor[lane] * here.by_x[i][lane]);
  }
  kernels_.network_inputs(there);
  kernels_.network_forward(there);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const auto linear = static_cast<double>(factor[lane] * squares[lane]);
    const double beyond =
        static_cast<double>(there.out[output][lane] - here.out[output][lane]) - linear;
    bend[lane] = 2 * beyond / (linear * linear * scale[lane]);
  }
}

}  // namespace mlp::detail
