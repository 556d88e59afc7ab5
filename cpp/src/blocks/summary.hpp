#pragma once

#include "blocks/request.hpp"

namespace mlp::detail {

// The numbers of a Result, from whatever samples the state holds so far.
Result summarise(const Model& model, const Request& request, State state,
                 const std::vector<double>& unseen);

}  // namespace mlp::detail
