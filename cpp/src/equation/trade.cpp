#include "equation/trade.hpp"

#include <algorithm>

#include "tiles/subset.hpp"

namespace mlp::detail {

Trade::Trade(Workspace& workspace, const Model& model, const Calendar& calendar, Walk& walk,
             const Destination& destination)
    : end(workspace.arena.row(walk.path().from.lanes)),
      until(workspace.arena.row(walk.path().from.lanes)),
      present(workspace.arena.row(walk.path().from.lanes)),
      workspace_(workspace),
      model_(model),
      calendar_(calendar),
      path_(walk.path()),
      destination_(destination.elapsed),
      lanes_(path_.from.lanes),
      distinct_(lanes_),
      first_(workspace.arena.row(lanes_)),
      last_(workspace.arena.row(lanes_)) {
  if (path_.slot == 0 || destination.mirror_image) walk.restart();
  const bool may_end =
      model.contract->knocks_out() || model.exercises_within(path_.from.remaining[0]);
  if (!may_end) distinct_ = path_.distinct_lanes(destination_);
  find_legs(path_.elapsed, first_);
  find_legs(destination_, last_);
  earliest_ = static_cast<std::size_t>(*std::min_element(first_, first_ + distinct_));
  latest_ = static_cast<std::size_t>(*std::max_element(last_, last_ + distinct_));
}

void Trade::find_legs(const double* elapsed, double* legs) const {
  double known = unbounded;
  for (std::size_t lane = 0; lane < distinct_; ++lane) {
    const double remaining = path_.from.remaining[lane] - elapsed[lane];
    legs[lane] =
        remaining == known ? legs[lane - 1] : static_cast<double>(calendar_.leg_at(remaining));
    known = remaining;
  }
}

void Trade::head_for(std::size_t leg) {
  const auto number = static_cast<double>(leg);
  const double* horizon = path_.from.remaining;
  const double* now = path_.elapsed;
  const double stop = calendar_[leg].remaining;
  for (std::size_t lane = 0; leg == 0 && lane < distinct_; ++lane) {
    const double own = calendar_[static_cast<std::size_t>(first_[lane])].remaining;
    end[lane] = path_.alive[lane] != 0 ? horizon[lane] - own : now[lane];
  }
  for (std::size_t lane = 0; leg > 0 && lane < distinct_; ++lane) {
    const double own = horizon[lane] - stop;
    const double here = now[lane];
    const bool moves = (path_.alive[lane] * number > first_[lane]) & (number <= last_[lane]);
    end[lane] = moves ? own : here;
  }
  for (std::size_t lane = 0; lane < distinct_; ++lane)
    until[lane] = std::max(std::min(end[lane], destination_[lane]), now[lane]);
  for (double* row : {end, until}) continue_row(row, distinct_, lanes_);
}

// A path that the action takes out of `present` is no longer alive.
template <class Action>
void Trade::may_end_paths(const Action& action) {
  const Kernels& kernels = model_.setting.kernels;
  kernels.subtract({1, lanes_}, as_row(path_.alive), as_row(present));
  action();
  kernels.add({1, lanes_}, as_row(path_.alive), as_row(present));
  any_alive_ = std::find(path_.alive, path_.alive + lanes_, 1.0) != path_.alive + lanes_;
}

Settlement Trade::arrive(std::size_t leg) {
  const auto number = static_cast<double>(leg);
  for (std::size_t lane = 0; lane < distinct_; ++lane) {
    const double alive = path_.alive[lane];
    present[lane] = ((first_[lane] <= number) & (number < last_[lane])) ? alive : 0;
  }
  continue_row(present, distinct_, lanes_);
  const std::optional<std::size_t> date = calendar_[leg].date;
  if (!date) return {};
  const Contract& contract = *model_.contract;
  Settlement settlement;
  const auto settle = [&] {
    settlement = contract.settle(workspace_, *date, lanes_, path_.x, present);
  };
  contract.knocks_out() ? may_end_paths(settle) : settle();
  return settlement;
}

void Trade::exercise(const Settlement& settlement, const double* holding) {
  if (settlement.offer != nullptr)
    may_end_paths([&] { settlement.exercise(lanes_, holding, present); });
}

void Trade::revive_all() {
  revive({model_.setting.state_rows(), lanes_}, path_.x, path_.alive);
  std::fill_n(present, lanes_, 1.0);
  any_alive_ = true;
}

// Donors take turns, so that no path is copied much more than another.
void revive(Extent state, Matrix x, double* alive) {
  const bool any = std::find(alive, alive + state.lanes, 1.0) != alive + state.lanes;
  for (std::size_t lane = 0, donor = 0; any && lane < state.lanes; ++lane) {
    if (alive[lane] != 0) continue;
    donor = (donor + 1) % state.lanes;
    while (alive[donor] == 0) donor = (donor + 1) % state.lanes;
    copy({state.rows, 1}, x.from_lane(donor), x.from_lane(lane));
  }
  std::fill_n(alive, state.lanes, 1.0);
}

void travel(Workspace& workspace, const Model& model, Walk& walk, const Destination& destination,
            Matrix state, const Payee& payee) {
  const Path& path = walk.path();
  if (path.kind.calendar == nullptr) return walk.to(destination, {Statistic::store, state});
  const Calendar& calendar = *path.kind.calendar;
  const Arena::Scope scope(workspace.arena);
  Trade trade(workspace, model, calendar, walk, destination);
  for (std::size_t leg = 0; leg < calendar.legs(); ++leg) {
    if (trade.idle(leg)) {
      walk.skip_leg();
      continue;
    }
    const Arena::Scope leg_scope(workspace.arena);
    trade.head_for(leg);
    walk.leg({trade.until, 1.0, destination.mirror_image && leg == 0, destination.elapsed});
    if (leg + 1 == calendar.legs()) break;
    const Settlement settlement = trade.arrive(leg);
    if (payee && settlement.cash.data != nullptr) payee(calendar[leg].remaining, settlement.cash);
  }
  if (state.data != nullptr) copy({model.setting.state_rows(), path.from.lanes}, path.x, state);
}

void living_g(Workspace& workspace, const Model& model, std::size_t lanes, Matrix state,
              const double* alive, Matrix out) {
  const Arena::Scope scope(workspace.arena);
  const Setting& setting = model.setting;
  const Subset left(workspace.arena, lanes, alive);
  const Matrix g = left.room(setting.components, out);
  if (left.size() > 0) model.g(workspace, left.size(), left.take(setting.state_rows(), state), g);
  left.spread(setting.components, g, out);
}

void close(Workspace& workspace, const Model& model, std::size_t lanes, Matrix state,
           const double* alive, Matrix out) {
  if (!model.contract) return model.g(workspace, lanes, state, out);
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Setting& setting = model.setting;
  const Matrix x = repeated(arena, {setting.state_rows(), lanes}, 1, state);
  double* going = arena.row(lanes);
  alive != nullptr ? std::copy_n(alive, lanes, going) : std::fill_n(going, lanes, 1.0);
  const Settlement settlement =
      model.contract->settle(workspace, model.contract->dates() - 1, lanes, x, going);
  living_g(workspace, model, lanes, x, going, out);
  if (settlement.cash.data != nullptr)
    setting.kernels.add({setting.components, lanes}, out, settlement.cash);
  for (std::size_t lane = 0; settlement.offer != nullptr && lane < lanes; ++lane)
    out[0][lane] = std::max(out[0][lane], settlement.offer[lane]);
}

}  // namespace mlp::detail
