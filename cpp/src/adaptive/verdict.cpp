#include "adaptive/verdict.hpp"

#include <algorithm>

#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr double patience_seconds = 24 * 3600;
// A minute or two, for what may not be there at all.
constexpr double unseen_patience_work = 0x1p36;

}  // namespace

Outcome finished(const Request& request, const Advice& advice) {
  if (!advice.blind) return {Status::converged, "the tolerance was met"};
  const std::size_t points = request.points;
  return {Status::all_zero,
          text("every sample was 0",
               request.components > 1 ? text(" in component ", *advice.blind / points) : "",
               points > 1 ? text(" at point ", *advice.blind % points) : "",
               ", so the value is 0 or comes from events too rare to hit, and a "
               "relative tolerance has no meaning: give atol")};
}

// The clock may end a run, but it never steers one.
std::optional<Outcome> give_up(Session& session, const Advice& advice) {
  const Request& request = session.request();
  const Tuning& tuning = *session.state().tuning;
  const int max_levels = request.adaptive()->max_levels;
  if (advice.below_rounding) {
    return Outcome{Status::below_rounding,
                   "the tolerance is below the rounding error of the value: loosen it, "
                   "or rescale a solution that is below 1e-140"};
  }
  if (tuning.min_levels > max_levels && !advice.exploding) {
    return Outcome{Status::max_levels,
                   text("the slopes of f lie so far from the shift, ", tuning.shift, ", that over ",
                        max_levels, " levels (max_levels) are needed. ", bounds_remedy)};
  }
  const double limit = request.max_time_given ? max_work : unseen_patience_work;
  if (advice.unseen_work > std::max(limit, 8 * advice.projected_work)) {
    return Outcome{Status::rare_events,
                   text("the value depends on events too rare for the samples to have hit, "
                        "and error is a generous estimate of their part. Loosen the tolerance",
                        advice.unseen_work < max_work ? ", set max_time to sample for longer," : "",
                        " or change the drift so that paths reach them")};
  }
  if (request.max_time_given || advice.rising || advice.spent_work < 0x1p28) return std::nullopt;
  const double per_work = session.seconds_per_work();
  // An early projection may be far out, so it has to be far beyond the limit too.
  const double doubt = advice.spent_work < 0x1p32 ? 1000 : 1;
  if (!((advice.hopeful_work - advice.spent_work) * per_work > doubt * patience_seconds)) {
    return std::nullopt;
  }
  return Outcome{
      Status::out_of_reach,
      text("the tolerance is beyond reach: the projected time is ",
           duration(advice.projected_work * per_work), ". Loosen the tolerance",
           request.lacks_atol() ? " (for a value near 0, give atol)" : "",
           ", give u_bounds or z_bound if the levels fall slowly, or set max_time to run "
           "for that long anyway")};
}

}  // namespace mlp::detail
