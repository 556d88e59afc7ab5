// Adaptive: rounds of blocks until the tolerance is met, or until it plainly will not be.
#pragma once

#include <memory>

#include "blocks/session.hpp"

namespace mlp::detail {

std::unique_ptr<Controller> adaptive_controller(Session& session, const Options& options);

}  // namespace mlp::detail
