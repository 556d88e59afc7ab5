// How an adaptive run ends, in words that name the cause and the remedy.
#pragma once

#include <optional>

#include "adaptive/advice.hpp"
#include "blocks/session.hpp"

namespace mlp::detail {

inline constexpr const char* bounds_remedy =
    "If you know the solution's range, give u_bounds or z_bound; otherwise shorten T, or check "
    "the sign of f";

// For advice that is done.
Outcome finished(const Request& request, const Advice& advice);

// Nothing, if it is worth going on.
std::optional<Outcome> give_up(Session& session, const Advice& advice);

}  // namespace mlp::detail
