// Looking at how the user's functions depend on t, before a grid or a few random times are trusted.
#pragma once

#include "probes/sources.hpp"
#include "probes/timeline.hpp"

namespace mlp::detail {

struct Events {
  Timeline diffusion;
  Timeline f;
};

// Sees any event that lasts a ten-thousandth of the horizon, at the states that it reads.
Events find_events(Workspace& workspace, const Request& request, Search search);

// A tuning with nothing set but what a careful search says of events.
Tuning timing_of(Workspace& workspace, const Request& request, std::size_t more_states);

// The states that a solve of this much work can afford to read; 0 if hardly more than any solve
// does.
std::size_t affordable_states(const Request& request, double work);

}  // namespace mlp::detail
