// Cutting evenly spaced readings of some signals into pieces on which all of them are smooth.
#pragma once

#include <cstddef>
#include <vector>

namespace mlp::detail {

using Signal = std::vector<double>;

// An adaptive run's first grid has this many steps, and can follow a parabola over each. Seven,
// unlike a power of two, does not fall in phase with quarterly or monthly coefficients.
inline constexpr std::size_t fewest_steps = 7;

struct Cuts {
  std::vector<std::size_t> bends;  // readings at which one piece ends and the next begins
  std::vector<std::size_t> leaps;  // readings that are a piece with the next one alone
};

// Each signal has a multiple of fewest_steps readings, and one more. Both lists come sorted.
Cuts cut(const std::vector<Signal>& signals);

}  // namespace mlp::detail
