#include "probes/signals.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "mlp/errors.hpp"
#include "support/team.hpp"

namespace mlp::detail {
// use(item, index of the time, value)
template <class Use>
void Signals::read(const Source& source, const std::vector<double>& remaining,
                   const Use& use) const {
  Arena& arena = workspace_.arena;
  const Arena::Scope scope(arena);
  const std::size_t items = source.function.items;
  const std::size_t width =
      std::min(remaining.size(), survey_lanes(model_, std::max(items, source.x.size())));
  const Tile tile = Tile::allocate(arena, {source.x.size(), width});
  for (std::size_t i = 0; i < source.x.size(); ++i) std::fill_n(tile.x[i], width, source.x[i]);
  for (std::size_t word = 0; word < 3; ++word) std::fill_n(tile.theta[word], width, 0);
  for (std::size_t first = 0; first < remaining.size(); first += width) {
    const Arena::Scope tile_scope(arena);
    workspace_.team->check();
    const std::size_t lanes = std::min(width, remaining.size() - first);
    std::copy_n(&remaining[first], lanes, tile.remaining);
    Matrix values{};
    try {
      values = source.function.read(workspace_, tile.slice(0, lanes), spacing_);
    } catch (const InvalidArgument&) {
      continue;  // sigma is singular at this state, so f has no grad there
    }
    for (std::size_t item = 0; item < items; ++item) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double value = values[item][lane];
        use(item, first + lane, std::isfinite(value) ? value : 0);
      }
    }
  }
}

// Each item is measured against its usual size, so that none drowns another, and the signs vary,
// so that smooth changes do not pile up. Items that are usually 0 keep a signal to themselves.
void Signals::add(const Source& source) {
  constexpr std::size_t signals_per_source = 4;
  sources_.push_back(source);
  const std::size_t items = source.function.items;
  const std::size_t first = names_.size();
  names_.insert(names_.end(), std::min(items, signals_per_source), source.function.name);
  std::vector<Share>& shares = shares_.emplace_back();
  if (items <= signals_per_source) {
    for (std::size_t item = 0; item < items; ++item) shares.push_back({first + item, 1});
    return;
  }
  std::vector<double> times(fewest_steps);
  for (std::size_t i = 0; i < times.size(); ++i) {
    times[i] = horizon_ * (static_cast<double>(i) + 0.4) / fewest_steps;
  }
  std::vector<std::array<double, fewest_steps>> sizes(items);
  read(source, times,
       [&](std::size_t item, std::size_t i, double value) { sizes[item][i] = std::abs(value); });
  for (std::size_t item = 0; item < items; ++item) {
    std::sort(sizes[item].begin(), sizes[item].end());
    const double usual = sizes[item][fewest_steps / 2];
    const double scatter = std::sin(static_cast<double>(1 + (item * item)));
    const double weight = std::copysign(1.0, scatter) + (scatter / 2);
    shares.push_back(std::isnormal(usual)
                         ? Share{first + 1 + (item % (signals_per_source - 1)), weight / usual}
                         : Share{first, weight});
  }
}

std::vector<Signal> Signals::at(const std::vector<double>& remaining) const {
  std::vector<Signal> signals(names_.size(), Signal(remaining.size()));
  for (std::size_t source = 0; source < sources_.size(); ++source) {
    const std::vector<Share>& shares = shares_[source];
    read(sources_[source], remaining, [&](std::size_t item, std::size_t i, double value) {
      signals[shares[item].signal][i] += shares[item].weight * value;
    });
  }
  return signals;
}

}  // namespace mlp::detail
