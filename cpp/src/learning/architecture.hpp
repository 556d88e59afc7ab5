// A network's shape, and changes to it. It starts plain: an input that the solution does not need
// picks up noise, and makes the guide rough, which the levels in z pay dearly for.
#pragma once

#include <random>
#include <vector>

#include "guides/fitted.hpp"
#include "learning/trips.hpp"

namespace mlp::detail {

inline constexpr std::size_t most_dim_for_powers = 256;

Shape first_shape(std::size_t dim, std::size_t components, std::size_t memory);

// With a network whose inputs are in the units of these trips.
Fit with_network(Fit fit, const Trips& trips, std::mt19937_64& random);

// These leave what the network says as it is, but for squares that are dropped.
Fit with_all_powers(const Fit& fit);
Fit with_squares(const Fit& fit, const std::vector<bool>& kept);
// As many as it had at first, or more if it has kept nearly all.
Fit with_fresh_squares(const Fit& fit, std::mt19937_64& random);

}  // namespace mlp::detail
