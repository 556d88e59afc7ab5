// Looking at how the user's functions depend on t, before a grid or a few random times are trusted.
#pragma once

#include "drivers/request.hpp"
#include "drivers/timeline.hpp"

namespace mlp::detail {

struct Events {
  Timeline diffusion;
  Timeline f;
};

// Sees any event that lasts a ten-thousandth of the horizon.
Events find_events(Workspace& workspace, const Model& model, const Request& request);

}  // namespace mlp::detail
