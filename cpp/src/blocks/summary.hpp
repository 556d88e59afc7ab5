#pragma once

#include "blocks/request.hpp"

namespace mlp::detail {

// A term with no samples yet either leaves the standard error unknown, or is no part of the sum.
enum class Unsampled : std::uint8_t { missing, omitted };

// The numbers of a Result, from whatever samples the state holds so far. Its error is NaN.
Result summarise(const Request& request, State state, Unsampled unsampled);

}  // namespace mlp::detail
