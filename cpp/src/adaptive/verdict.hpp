// How an adaptive run ends, in words that name the cause and the remedy.
#pragma once

#include <optional>

#include "adaptive/advice.hpp"
#include "blocks/controller.hpp"

namespace mlp::detail {

inline constexpr double patience_work = 0x1p29;  // about a second

// After a round, and before one of that much work. Each gives nothing if it is worth going on.
std::optional<Outcome> verdict(const Outline& outline, const Aim& aim, const Advice& advice);

// The part of that which gives up on what only the probes have met.
std::optional<Outcome> too_rare(const Aim& aim, const Advice& advice);

// The clock may end a run, but it never steers one. So this is asked last.
std::optional<Outcome> too_slow(const Aim& aim, const Advice& advice, double seconds_per_work);
std::optional<Outcome> veto(const Outline& outline, const Advice& advice, double work,
                            int last_level);

}  // namespace mlp::detail
