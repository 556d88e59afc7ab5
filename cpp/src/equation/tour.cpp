#include "equation/tour.hpp"

#include <algorithm>

namespace mlp::detail {

Tour::Tour(Workspace& workspace, const Model& model, const Path& trip)
    : workspace_(workspace), model_(model), walk_(workspace, *model.sampler, trip) {
  if (!model.contract) return;
  calendar_.emplace(model, trip.from.remaining[0], no_stops(), 1);
  walk_.restart();
}

void Tour::go(double elapsed, const Clerk& clerk, Matrix drift) {
  if (!calendar_) return leg(elapsed, drift);
  const Contract& contract = *model_.contract;
  const double horizon = path().from.remaining[0];
  for (const std::size_t last = calendar_->leg_at(horizon - elapsed); next_ < last; ++next_) {
    const Calendar::Stop& stop = (*calendar_)[next_];
    leg(horizon - stop.remaining, drift);
    if (!stop.date) continue;
    const Arena::Scope scope(workspace_.arena);
    const Settlement settlement =
        contract.settle(workspace_, *stop.date, path().from.lanes, path().x, path().alive);
    if (clerk) clerk(stop.remaining, settlement);
  }
  if (elapsed > elapsed_ + contract.slack()) leg(elapsed, drift);
}

void Tour::leg(double elapsed, Matrix drift) {
  const Arena::Scope scope(workspace_.arena);
  const Path& now = path();
  double* until = workspace_.arena.row(now.from.lanes);
  for (std::size_t lane = 0; lane < now.from.lanes; ++lane)
    until[lane] = now.alive == nullptr || now.alive[lane] != 0 ? elapsed : now.elapsed[lane];
  walk_.leg({until, 1.0, /*mirror_image=*/false, now.from.remaining, drift});
  elapsed_ = elapsed;
}

void Tour::close(Matrix out) const {
  detail::close(workspace_, model_, path().from.lanes, path().x, path().alive, out);
}

}  // namespace mlp::detail
