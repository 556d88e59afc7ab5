#include "guides/slopes.hpp"

#include <algorithm>
#include <cmath>

#include "guides/fitted.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr double relative_nudge = 1e-4;  // of the scale; it shows even in an f of single precision
constexpr double least_nudge = 1e-11;    // of u itself, so that rounding stays small beside it

}  // namespace

void validate(const Guidance& guidance, const Model& model) {
  const Setting& setting = model.setting;
  const auto all = [](const auto& values, const auto& test) {
    return std::all_of(values.begin(), values.end(), test);
  };
  const auto finite = [](auto value) { return std::isfinite(value); };
  const auto known = [&](int kind) {
    return kind >= 0 && kind < varying_kinds &&
           (kind != along_x || setting.noises == setting.dim) &&
           (kind != along_map || guidance.direction_map.size() == setting.noises * setting.noises);
  };
  require(
      guidance.cells >= 1 && guidance.cells <= max_cells &&
          guidance.scale.size() == setting.components &&
          all(guidance.scale, [](double scale) { return std::isfinite(scale) && scale > 0; }) &&
          guidance.spread.size() == (guidance.fit ? 0 : setting.dim) &&
          all(guidance.spread, finite) && guidance.source <= SlopeSource::f_slopes &&
          (guidance.source != SlopeSource::f_slopes || model.f.has_slopes()) &&
          all(guidance.varying_directions, known) &&
          guidance.fixed_directions.size() % setting.noises == 0 &&
          all(guidance.fixed_directions, finite) && all(guidance.direction_map, finite),
      "the tuning's guidance does not fit this problem: take it from a solve of the same problem");
}

Slopes::Slopes(const Model& model, const Guidance& guidance, double horizon)
    : model_(model),
      kernels_(model.setting.kernels),
      noises_(model.setting.noises),
      components_(model.setting.components),
      root_horizon_(std::sqrt(horizon)),
      scale_(guidance.scale),
      source_(guidance.source),
      varying_(guidance.varying_directions),
      fixed_(guidance.fixed_directions),
      map_(guidance.direction_map) {}

Slopes Slopes::reversed() const {
  Slopes other = *this;
  other.side_ = -side_;
  return other;
}

std::size_t Slopes::direction_count() const { return varying_.size() + (fixed_.size() / noises_); }
std::size_t Slopes::u_nudges() const { return model_.f.uses(Argument::u) ? components_ : 0; }
std::size_t Slopes::z_nudges() const {
  if (!model_.f.uses_gradient()) return 0;
  return source_ == SlopeSource::directions ? direction_count() : noises_;
}

double Slopes::work() const {
  constexpr double given_calls = 3;  // f, and its slopes with their larger output
  const auto count =
      static_cast<double>(source_ == SlopeSource::directions ? direction_count() : 0);
  const double calls = source_ == SlopeSource::f_slopes
                           ? given_calls
                           : static_cast<double>(1 + u_nudges() + z_nudges());
  return (calls * model_.f.work()) + (count * (2 + count) * static_cast<double>(noises_) / 4);
}

void Slopes::fill_direction(Arena& arena, std::size_t index, const Tile& at, Matrix z,
                            Matrix out) const {
  const Extent extent{noises_, at.lanes};
  const auto each = [&](auto shape) {
    for (std::size_t i = 0; i < noises_; ++i) std::transform(z[i], z[i] + at.lanes, out[i], shape);
  };
  if (index >= varying_.size()) {
    const float* fixed = &fixed_[(index - varying_.size()) * noises_];
    for (std::size_t i = 0; i < noises_; ++i) std::fill_n(out[i], at.lanes, fixed[i]);
    return;
  }
  switch (varying_[index]) {
    case along_z:
      return copy(extent, z, out);
    case along_x:
      return copy(extent, at.x, out);
    case along_signs:
      return each([](double value) { return value < 0 ? -1.0 : 1.0; });
    case along_positive_z:
      return each([](double value) { return std::max(value, 0.0); });
    default:
      break;
  }
  const Arena::Scope scope(arena);
  const Rows<float> in = arena.rows<float>(extent);
  const Rows<float> mapped = arena.rows<float>(extent);
  kernels_.assign(extent, out, z, 1 / z_unit(0));
  for (std::size_t i = 0; i < noises_; ++i) std::copy_n(out[i], at.lanes, in[i]);
  kernels_.product(map_.data(), /*lower=*/false, extent, in, mapped);
  kernels_.assign(extent, out, mapped);
}

Matrix Slopes::directions(Arena& arena, const Tile& at, Matrix z) const {
  constexpr double dependent = 1e-12;  // of its square, if that is all that is left of a direction
  const Extent extent{noises_, at.lanes};
  const Matrix basis = arena.rows({direction_count() * noises_, at.lanes});
  double* before = arena.row(at.lanes);
  double* factor = arena.row(at.lanes);
  for (std::size_t index = 0; index < direction_count(); ++index) {
    const Matrix next = basis.from_row(index * noises_);
    fill_direction(arena, index, at, z, next);
    kernels_.dot(extent, next, next, before);
    for (std::size_t earlier = 0; earlier < index; ++earlier) {
      kernels_.dot(extent, next, basis.from_row(earlier * noises_), factor);
      kernels_.add(extent, next, basis.from_row(earlier * noises_), {-1.0, factor});
    }
    if (index > 0) kernels_.dot(extent, next, next, factor);
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      const double square = index > 0 ? factor[lane] : before[lane];
      factor[lane] = square > dependent * before[lane] ? 1 / std::sqrt(square) : 0;
    }
    kernels_.scale(extent, next, factor);
  }
  return basis;
}

// Nudge 0 is none. A system's components are all nudged together in z, since they share their b.
void Slopes::nudge(std::size_t index, std::size_t lanes, Matrix basis, Matrix solution,
                   Matrix sizes) const {
  if (index == 0) return;
  if (index <= u_nudges()) {
    double* u = solution[index - 1];
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const double size =
          std::max(relative_nudge * scale_[index - 1], least_nudge * std::abs(u[lane]));
      sizes[index - 1][lane] = u[lane] + size > model_.f.u_high() ? -size : size;
      u[lane] += sizes[index - 1][lane];
    }
    return;
  }
  const std::size_t direction = index - 1 - u_nudges();
  for (std::size_t component = 0; component < components_; ++component) {
    const Matrix z = solution.from_row(components_ + (component * noises_));
    const double size = relative_nudge * z_unit(component);
    if (source_ == SlopeSource::directions) {
      kernels_.add({noises_, lanes}, z, basis.from_row(direction * noises_), size);
    } else {
      for (std::size_t lane = 0; lane < lanes; ++lane) z[direction][lane] += size;
    }
  }
}

// f at each nudge in turn, into the rows of `out`. Several go side by side if the tile is narrow.
void Slopes::evaluate_nudged(Workspace& workspace, const Sites& at, Matrix solution, Matrix basis,
                             Matrix sizes, Matrix out) const {
  const Driver& f = model_.f;
  const Extent extent{f.solution_rows(), at.tile.lanes};
  const std::size_t count = 1 + u_nudges() + z_nudges();
  const std::size_t numbers = f.costly_calls() ? 1U << 16U : 1U << 11U;
  const std::size_t together = std::clamp<std::size_t>(
      std::max(numbers / (extent.rows + noises_), pack) / extent.lanes, 1, count);
  const Sites wide = f.side_by_side(workspace.arena, at, together);
  const Matrix nudged = workspace.arena.rows({extent.rows, together * extent.lanes});
  const Matrix values = workspace.arena.rows({components_, together * extent.lanes});
  for (std::size_t first = 0; first < count; first += together) {
    const std::size_t now = std::min(together, count - first);
    repeat(extent, now, solution, nudged);
    for (std::size_t i = 0; i < now; ++i)
      nudge(first + i, extent.lanes, basis, nudged.from_lane(i * extent.lanes), sizes);
    f(workspace, wide.first(now * extent.lanes), nudged, values);
    for (std::size_t i = 0; i < now; ++i) {
      copy({components_, extent.lanes}, values.from_lane(i * extent.lanes),
           out.from_row((first + i) * components_));
    }
  }
}

void Slopes::operator()(Workspace& workspace, const Sites& at, Matrix solution, Matrix f, Matrix a,
                        Matrix b) const {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const std::size_t lanes = at.tile.lanes;
  const Extent values{components_, lanes};
  const std::size_t entries = components_ * components_;
  if (source_ == SlopeSource::f_slopes) {
    const Matrix given = arena.rows({entries + noises_, lanes});
    model_.f(workspace, at, solution, f);
    model_.f.slopes(workspace, at, solution, given);
    copy({entries, lanes}, given, a);
    if (model_.f.uses_gradient()) copy({noises_, lanes}, given.from_row(entries), b);
    return;
  }
  const bool directed = source_ == SlopeSource::directions;
  const Matrix basis =
      directed ? directions(arena, at.tile, solution.from_row(components_)) : Matrix{};
  const Matrix sizes = arena.rows(values);
  const Matrix all = arena.rows({(1 + u_nudges() + z_nudges()) * components_, lanes});
  evaluate_nudged(workspace, at, solution, basis, sizes, all);
  copy(values, all, f);
  const auto change = [&](std::size_t index) {
    const Matrix rows = all.from_row((1 + index) * components_);
    kernels_.subtract(values, rows, f);
    return rows;
  };

  if (u_nudges() == 0) fill({entries, lanes}, a, 0.0);
  for (std::size_t j = 0; j < u_nudges(); ++j) {
    kernels_.unary(Unary::reciprocal, lanes, 1.0, sizes[j], sizes[j]);
    kernels_.assign(values, {a[j], a.stride * components_}, change(j), sizes[j]);
  }
  if (model_.f.uses_gradient() && z_nudges() == 0) fill({noises_, lanes}, b, 0.0);
  for (std::size_t j = 0; j < z_nudges(); ++j) {
    const Matrix changes = change(u_nudges() + j);
    const Matrix slope = directed ? sizes : b.from_row(j);
    for (std::size_t i = 0; i < components_; ++i) {
      kernels_.accumulate(i, {1, lanes}, slope, changes.from_row(i),
                          1 / (relative_nudge * z_unit(i) * static_cast<double>(components_)));
    }
    if (directed)
      kernels_.accumulate(j, {noises_, lanes}, b, basis.from_row(j * noises_), slope[0]);
  }
}

}  // namespace mlp::detail
