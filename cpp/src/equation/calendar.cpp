#include "equation/calendar.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {
namespace {

// An edge that falls on a date is that date.
std::vector<Calendar::Stop> ends_of_spans(const Model& model, double horizon,
                                          std::vector<double> edges) {
  const Contract& contract = *model.contract;
  const std::vector<double>& breaks = model.sampler->breaks();
  edges.insert(edges.end(), breaks.begin(), breaks.end());
  std::sort(edges.begin(), edges.end(), std::greater<>());
  std::vector<Calendar::Stop> ends;
  auto edge = edges.begin();
  for (std::size_t date = contract.first_within(horizon); date < contract.dates(); ++date) {
    for (; edge != edges.end() && *edge > contract.remaining(date) + contract.slack(); ++edge) {
      if (*edge < (ends.empty() ? horizon : ends.back().remaining) - contract.slack())
        ends.push_back({*edge});
    }
    ends.push_back({contract.remaining(date), date});
  }
  return ends;
}

}  // namespace

Calendar::Calendar(const Model& model, double horizon, const std::vector<double>& edges, int parts,
                   std::optional<double> early)
    : slack_(model.contract->slack()),
      has_edges_(!edges.empty() || !model.sampler->breaks().empty()) {
  constexpr double rounding = 1e-6;      // of a leg
  constexpr double eve_in_slacks = 100;  // so that no reading takes it for the date
  constexpr double leg_work = 2;
  double begin = horizon;
  for (const Stop& end : ends_of_spans(model, horizon, edges)) {
    const double span = begin - end.remaining;
    const int count = std::max(1, static_cast<int>(std::ceil((parts * span / horizon) - rounding)));
    const double eve = end.remaining + std::min(eve_in_slacks * slack_, span / count / 2);
    for (int part = 1; part < count + (early ? 1 : 0); ++part) {
      const double even = begin - (span * (part - early.value_or(0)) / count);
      stops_.push_back({std::max(even, eve), std::nullopt, /*smooth=*/true});
    }
    stops_.push_back(end);
    if (end.date) work_ += model.contract->work(*end.date);
    begin = end.remaining;
  }
  work_ += leg_work * static_cast<double>(legs());
}

std::vector<double> Calendar::nodes(double horizon) const {
  std::vector<double> times{horizon};
  for (const Stop& stop : stops_) times.push_back(stop.remaining);
  return times;
}

std::size_t Calendar::leg_at(double remaining) const {
  const auto passed = [&](const Stop& stop) { return stop.remaining >= remaining - slack_; };
  return static_cast<std::size_t>(std::partition_point(stops_.begin(), stops_.end() - 1, passed) -
                                  stops_.begin());
}

PathKind Calendar::followed_by(PathKind kind) const {
  kind.steps = kind.split;
  kind.steered = true;
  kind.stops = has_edges_ ? &no_stops() : nullptr;
  kind.calendar = this;
  return kind;
}

std::shared_ptr<const Calendar> put_on_calendar(const Model& model, double horizon,
                                                PathKind& kind) {
  if (!model.contract) return nullptr;
  auto calendar = std::make_shared<const Calendar>(
      model, horizon, kind.stops != nullptr ? *kind.stops : no_stops(),
      model.sampler->exact() ? 1 : kind.steps / kind.split);
  kind = calendar->followed_by(kind);
  return calendar;
}

}  // namespace mlp::detail
