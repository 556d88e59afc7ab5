// How much of g's noise the prices' own can take away: see diffusions/forwards.hpp.
#pragma once

#include <vector>

#include "blocks/request.hpp"

namespace mlp::detail {

// Sets both of its hedges, for paths of its steps.
void find_hedge(Workspace& workspace, const Request& request, Tuning& tuning);

}  // namespace mlp::detail
