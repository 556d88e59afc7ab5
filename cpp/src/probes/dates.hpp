// Dates make events in f, even if f never reads t: between two close ones the memory or the value
// of the contract may be unlike anywhere else.
#pragma once

#include "blocks/request.hpp"
#include "probes/timeline.hpp"

namespace mlp::detail {

// Cuts f's timeline at the dates, and adds the size of what a few paths have still to collect. The
// workspace must be in a Trial.
void add_dates(Workspace& workspace, const Request& request, Timeline& f);

}  // namespace mlp::detail
