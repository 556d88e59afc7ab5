// Jumps that commute with the process's own moves. Those of a whole leg are added at once.
#pragma once

#include "diffusions/sampler.hpp"

namespace mlp::detail {

// To path.x, for the leg from path.elapsed to the destination. `number` counts the path's legs.
void add_leaps(Workspace& workspace, const Sampler& sampler, const Path& path,
               const Destination& destination, std::uint32_t number);

}  // namespace mlp::detail
