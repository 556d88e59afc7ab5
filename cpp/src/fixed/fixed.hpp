// GaussLegendre, RandomTime and Schedule: one round, whose size is known beforehand.
#pragma once

#include <memory>

#include "blocks/session.hpp"

namespace mlp::detail {

std::unique_ptr<Controller> fixed_controller(Session& session, const Options& options);

Effort predict(const Request& request, const Options& options);

}  // namespace mlp::detail
