#include "learning/census.hpp"

#include <algorithm>
#include <cmath>

#include "guides/region.hpp"
#include "learning/spread.hpp"

namespace mlp::detail {

template <class T>
void Census::Range::add(const T* values, std::size_t lanes) {
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const auto value = static_cast<double>(values[lane]);
    low = std::min(value, low);
    high = std::max(value, high);
    sum += value;
  }
  count += static_cast<double>(lanes);
}

Census::Range Census::Range::widened(double margin) const {
  const double mean = std::clamp(sum / count, low, high);
  return {low - (margin * (mean - low)), high + (margin * (high - mean))};
}

Census::Census(const Request& request, const Fit& fit)
    : request_(request),
      kernels_(request.model.setting.kernels),
      surface_(kernels_, fit),
      coordinates_(state_rows(fit)),
      reach_(state_rows(fit)),
      gauges_(fit.network ? fit.times.size() * gauge_count(shape_of(fit)) : 0),
      variances_(static_cast<std::size_t>(fit.components)),
      squared_misses_(variances_) {}

void Census::add_ends(Workspace& workspace, const Trips& trips) {
  const Arena::Scope scope(workspace.arena);
  const std::size_t last = trips.nodes() - 1;
  const Extent values{variances_.size(), trips.paths()};
  const Matrix misses = workspace.arena.rows(values);
  const Tile ends{values.lanes, workspace.arena.row(values.lanes), trips.x(last)};
  std::fill_n(ends.remaining, values.lanes, 0.0);
  surface_(workspace, ends, {misses});
  kernels_.subtract(values, misses, trips.labels(last));
  for (std::size_t row = 0; row < values.rows; ++row) {
    kernels_.scale({1, values.lanes}, misses.from_row(row), misses[row]);
    squared_misses_[row].add(misses[row], values.lanes);
    const double variance = std::pow(spread_of(trips.labels(last)[row], values.lanes).deviation, 2);
    variances_[row].add(&variance, 1);
  }
}

// On all of a few paths, since it may well be so at the edge of its domain.
bool Census::meets_singular_sigma(Workspace& workspace, const Trips& trips) const {
  constexpr std::size_t few = 4;
  const Sampler& sampler = *request_.model.sampler;
  if (sampler.exact() || !sampler.can_mirror()) return false;
  const Arena::Scope scope(workspace.arena);
  const Extent extent{request_.components * request_.dim, 1};
  const Extent noises{request_.components * request_.noises, 1};
  const Matrix z = workspace.arena.rows(noises);
  const Matrix grad = workspace.arena.rows(extent);
  const std::size_t node = trips.nodes() / 2;
  for (std::size_t path = 0; path < few; ++path) {
    const Tile at{1, workspace.arena.row(1),
                  repeated(workspace.arena, {request_.dim, 1}, 1, trips.x(node).from_lane(path))};
    at.remaining[0] = trips.times[node];
    fill(noises, z, 1.0);
    try {
      sampler.to_grad(workspace, at, z, grad);
    } catch (const Error&) {
      continue;
    }
    if (kernels_.all_finite(extent, grad)) return false;
  }
  return true;
}

Flaws Census::flaws() const {
  const std::vector<double>& scales = surface_.fit().scale;
  double worst = 0;
  for (std::size_t row = 0; row < variances_.size(); ++row) {
    double spread = std::sqrt(variances_[row].sum / variances_[row].count);
    for (std::size_t at = row; at < scales.size(); at += variances_.size())
      spread = std::max(spread, scales[at]);
    const Range& squares = squared_misses_[row];
    if (variances_[row].high > 0)
      worst = std::max(worst, std::sqrt(squares.sum / squares.count) / spread);
  }
  return {worst, clamped_.sum / std::max(clamped_.count, 1.0)};
}

void Census::add(Workspace& workspace, const Trips& trips) {
  add_ends(workspace, trips);
  singular_ = singular_ && meets_singular_sigma(workspace, trips);
  Arena& arena = workspace.arena;
  const std::size_t knots = surface_.fit().times.size();
  const std::size_t count = gauges_.size() / knots;
  for (std::size_t node = 0; node < knots; ++node) {
    for (std::size_t i = 0; i < coordinates_.size(); ++i) {
      coordinates_[i].add(trips.x(node)[i], trips.paths());
      for (std::size_t path = 0; request_.points > 1 && path < trips.paths(); ++path)
        reach_[i] = std::max(std::abs(trips.x(node)[i][path] - trips.x(0)[i][path]), reach_[i]);
    }
    for (std::size_t first = 0; count > 0 && first < trips.paths(); first += pack) {
      const Arena::Scope scope(arena);
      const NetworkPass pass = surface_.pass(arena, pack, shape_of(surface_.fit()));
      const Trips::Piece piece{node, first};
      trips.load(&piece, surface_, pass);
      kernels_.network_forward(pass);
      const Rows<float> gauges = gauges_of(kernels_, arena, pass);
      for (std::size_t gauge = 0; gauge < count; ++gauge)
        gauges_[((knots - 1 - node) * count) + gauge].add(gauges[gauge], pack);
      for (std::size_t lane = 0; lane < pack; ++lane)
        clamped_.sum += is_clamped(gauges, lane) ? 1 : 0;
      clamped_.count += pack;
    }
  }
}

void Census::add_gaps(std::size_t coordinate, std::vector<Gap>& gaps) const {
  constexpr double widest_reach = 1.5;
  constexpr double rounding = 1e-9;
  std::vector<double> starts;
  for (std::size_t at = coordinate; at < request_.x.size(); at += request_.dim)
    starts.push_back(surface_.fit().logarithmic ? std::log(request_.x[at]) : request_.x[at]);
  std::sort(starts.begin(), starts.end());
  const double reach =
      (widest_reach * reach_[coordinate]) + (rounding * (starts.back() - starts.front()));
  for (std::size_t next = 1; next < starts.size(); ++next) {
    const Gap gap{static_cast<int>(coordinate), starts[next - 1] + reach, starts[next] - reach};
    if (gap.low < gap.high) gaps.push_back(gap);
  }
}

// There are many more coordinates than gauges for a typical point to be extreme in.
Region Census::region() const {
  constexpr double coordinate_margin = 1;
  constexpr double gauge_margin = 0.5;
  constexpr double least_radius = 1e-3;  // gauges are of order 1, and some are always 0
  Region region;
  region.singular = singular_;
  for (const Range& seen : coordinates_) {
    const Range range = seen.widened(coordinate_margin);
    region.low.push_back(range.low);
    region.high.push_back(range.high);
  }
  for (const Range& seen : gauges_) {
    const Range range = seen.widened(gauge_margin);
    region.middles.push_back(static_cast<float>((range.high + range.low) / 2));
    region.radii.push_back(static_cast<float>(((range.high - range.low) / 2) + least_radius));
  }
  for (std::size_t i = 0; request_.points > 1 && i < request_.dim; ++i) add_gaps(i, region.gaps);
  return region;
}

}  // namespace mlp::detail
