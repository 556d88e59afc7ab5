#include "diffusions/stops.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

namespace mlp::detail {
namespace {

// Closer times count as one. This is above rounding, even on a clock that began long ago.
double time_slack(double remaining, const Clock& clock) {
  return (1e-10 * remaining) + (0x1p-48 * clock.T);
}

}  // namespace

std::vector<double> stops_within(std::vector<double> stops, double horizon, const Clock& clock) {
  const double slack = time_slack(horizon, clock);
  std::sort(stops.begin(), stops.end(), std::greater<>());
  std::vector<double> kept;
  for (const double stop : stops) {
    // One at the very start makes no step, but has the first one read just after it.
    const double latest = kept.empty() ? horizon + slack : kept.back() - slack;
    if (stop < latest && stop > slack) kept.push_back(stop);
  }
  return kept;
}

double just_after(double remaining, const Clock& clock) {
  return std::max(remaining - (2 * time_slack(remaining, clock)), remaining / 2);
}

int Stops::count(const PathKind& kind, int equal_steps) {
  return equal_steps +
         (kind.stops == nullptr ? 0 : static_cast<int>(kind.stops->size()) * kind.split);
}

Stops::Stops(Arena& arena, const Clock& clock, const Path& path, const Destination& destination,
             int equal_steps)
    : remaining(arena.row(path.from.lanes)),
      dt(arena.row(path.from.lanes)),
      root(arena.row(path.from.lanes)),
      clock_(clock),
      path_(path),
      end_(destination.elapsed),
      nodes_(equal_steps / path.kind.split),
      distinct_(path.distinct_lanes(end_)) {
  if (path.kind.stops != nullptr) spans_ = arena.row<Span>(distinct_);
  for (std::size_t lane = 0; lane < distinct_; ++lane) dt[lane] = end_[lane] - path.elapsed[lane];
  for (std::size_t lane = 0; equal_steps > 1 && lane < distinct_; ++lane) dt[lane] /= equal_steps;
  for (std::size_t lane = 0; lane < distinct_; ++lane) root[lane] = std::sqrt(dt[lane]);
  for (std::size_t lane = 0; spans_ != nullptr && lane < distinct_; ++lane) {
    spans_[lane] = {path.elapsed[lane], path.elapsed[lane], 0, 0};
    remaining[lane] = path.from.remaining[lane] - path.elapsed[lane];
    pass_stops(lane);
  }
  if (spans_ == nullptr) share({dt, root});
}

void Stops::share(std::initializer_list<double*> rows) const {
  for (double* row : rows) std::fill(row + distinct_, row + path_.from.lanes, row[0]);
}

void Stops::head_for(int stop) {
  const Tile& from = path_.from;
  if (spans_ == nullptr) {
    for (std::size_t lane = 0; lane < from.lanes; ++lane) {
      remaining[lane] = from.remaining[lane] - path_.elapsed[lane] - (stop * dt[lane]);
    }
    return;
  }
  const int within = stop % path_.kind.split;
  for (std::size_t lane = 0; lane < distinct_; ++lane) {
    if (within == 0) next_span(lane);
    if (dt[lane] == 0) continue;
    const double elapsed = spans_[lane].begin + (within * dt[lane]);
    remaining[lane] = just_after(from.remaining[lane] - elapsed, clock_);
  }
  share({remaining, dt, root});
}

void Stops::pass_stops(std::size_t lane) {
  const std::vector<double>& stops = *path_.kind.stops;
  Span& span = spans_[lane];
  const double reached = path_.from.remaining[lane] - span.end;
  const double passed = reached - time_slack(reached, clock_);
  while (span.stops_passed < stops.size() && stops[span.stops_passed] >= passed) {
    ++span.stops_passed;
  }
}

void Stops::next_span(std::size_t lane) {
  const std::vector<double>& stops = *path_.kind.stops;
  Span& span = spans_[lane];
  span.begin = span.end;
  if (span.nodes_passed < nodes_) {
    const double start = path_.elapsed[lane];
    const double node = start + ((end_[lane] - start) * (span.nodes_passed + 1) / nodes_);
    const double horizon = path_.from.remaining[lane];
    const bool stopped = span.stops_passed < stops.size() &&
                         horizon - stops[span.stops_passed] < node - time_slack(horizon, clock_);
    span.end = stopped ? horizon - stops[span.stops_passed] : node;
    span.nodes_passed += stopped ? 0 : 1;
    pass_stops(lane);
  }
  dt[lane] = (span.end - span.begin) / path_.kind.split;
  root[lane] = std::sqrt(dt[lane]);
}

}  // namespace mlp::detail
