#include "adaptive/verdict.hpp"

#include <algorithm>

#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr const char* bounds_remedy =
    "If you know the solution's range, give u_bounds or z_bound; otherwise shorten T, or check "
    "the sign of f";

Outcome finished(const Outline& outline, const Advice& advice) {
  if (!advice.blind) return {Status::converged, "the tolerance was met"};
  const std::size_t points = outline.points;
  return {Status::all_zero,
          text("every sample was 0",
               outline.components > 1 ? text(" in component ", *advice.blind / points) : "",
               points > 1 ? text(" at point ", *advice.blind % points) : "",
               ", so the value is 0 or comes from events too rare to hit, and a "
               "relative tolerance has no meaning: give atol")};
}

}  // namespace

std::optional<Outcome> verdict(const Outline& outline, const Aim& aim, const Advice& advice) {
  if (advice.done()) return finished(outline, advice);
  const int max_levels = aim.choices.max_levels;
  if (advice.below_rounding) {
    const bool differenced = !outline.grad_atol.empty() && !outline.differences.empty();
    return Outcome{
        Status::below_rounding,
        text("the tolerance is below the rounding error of the value",
             differenced ? " or of its differences in x" : "",
             ": loosen it, or rescale a solution that is below 1e-140",
             differenced ? ", or a coordinate that is far larger than its changes" : "")};
  }
  if (outline.min_levels > max_levels && !advice.exploding) {
    return Outcome{Status::max_levels, text("the slopes of f lie so far from the shift, ",
                                            outline.shift, ", that over ", max_levels,
                                            " levels (max_levels) are needed. ", bounds_remedy)};
  }
  return too_rare(aim, advice);
}

std::optional<Outcome> too_rare(const Aim& aim, const Advice& advice) {
  constexpr double unseen_patience = 0x1p36;  // a minute or two, for what may not be there at all
  constexpr double unseen_dwarfs = 8;  // or this many times the rest of the work, if that is more
  const double limit = aim.timed ? max_work : unseen_patience;
  if (advice.unseen_work > std::max(limit, unseen_dwarfs * advice.projected_work)) {
    return Outcome{Status::rare_events,
                   text("the value depends on events too rare for the samples to have hit, "
                        "and error is a generous estimate of their part. Loosen the tolerance",
                        advice.unseen_work < max_work ? ", set max_time to sample for longer," : "",
                        " or change the drift so that paths reach them")};
  }
  return std::nullopt;
}

std::optional<Outcome> too_slow(const Aim& aim, const Advice& advice, double seconds_per_work) {
  constexpr double patience_seconds = 24 * 3600;
  constexpr double timeable_work = 0x1p28;  // less gives no speed to go by
  constexpr double sound_work = 0x1p32;     // a projection from less may be far out...
  constexpr double early_doubt = 1000;      // ...so it has to be far beyond the limit too
  if (aim.timed || advice.rising || advice.spent_work < timeable_work) return std::nullopt;
  const double doubt = advice.spent_work < sound_work ? early_doubt : 1;
  if (!((advice.hopeful_work - advice.spent_work) * seconds_per_work > doubt * patience_seconds)) {
    return std::nullopt;
  }
  return Outcome{
      Status::out_of_reach,
      text("the tolerance is beyond reach: the projected time is ",
           duration(advice.projected_work * seconds_per_work), ". Loosen the tolerance",
           aim.lacks_atol() ? " (for a value near 0, give atol)" : "",
           ", give u_bounds or z_bound if the levels fall slowly, or set max_time to run "
           "for that long anyway")};
}

// Levels that still rise when a round would outlast our patience have diverged.
std::optional<Outcome> veto(const Outline& outline, const Advice& advice, double work,
                            int last_level) {
  // Among many points, some will seem to rise by chance until the levels have samples enough.
  constexpr double patience_per_point = 0x1p21;
  const double patience =
      std::max(patience_work, patience_per_point * static_cast<double>(outline.points));
  if (advice.exploding || (advice.rising && work > patience)) {
    return Outcome{Status::diverged, text("the levels diverged: they were still growing at level ",
                                          last_level, ". ", bounds_remedy)};
  }
  if (work > 0 && work <= max_work) return std::nullopt;
  return Outcome{Status::out_of_reach, "the tolerance is beyond reach of any computer: loosen it"};
}

}  // namespace mlp::detail
