#pragma once

#include <vector>

#include "kernels/kernels.hpp"

namespace mlp::detail {

// Those that this processor can run, the best last.
std::vector<const Kernels*> available_kernels();

// The best, or the one that MLP_CPP_SIMD names.
const Kernels& choose_kernels();

}  // namespace mlp::detail
