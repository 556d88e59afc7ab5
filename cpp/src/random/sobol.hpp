// Sobol's sequence in Gray code order, with the direction numbers of Joe and Kuo, under one fixed
// linear scramble. A Net adds its random shifts.
#pragma once

#include <cstddef>
#include <cstdint>

#include "support/rows.hpp"

namespace mlp::detail {

// One for a level's time, and the rest for its path.
inline constexpr std::size_t sobol_dimensions = 4097;

// Row b is what bit b of the Gray code adds to each coordinate. The first `dimensions` columns are
// filled, and any thread may ask.
Rows<const std::uint32_t> sobol_directions(std::size_t dimensions);

}  // namespace mlp::detail
