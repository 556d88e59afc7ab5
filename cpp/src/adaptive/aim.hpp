// What Adaptive is asked for: the user's own choices, and the tolerances.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "blocks/request.hpp"

namespace mlp::detail {

struct Tolerance {
  double absolute = 0.0;
  double relative = 0.0;

  [[nodiscard]] double at(double value) const {
    return std::max(absolute, relative * std::abs(value));
  }
};

struct Aim {
  Adaptive choices;
  std::vector<Tolerance> by_component{};
  bool timed = false;           // the user has said how long to wait
  double max_time = unbounded;  // if not

  bool quasi = false;  // there are to be Sobol points

  // The tolerance for that value, or if only the gradient has one, a fair stand-in.
  [[nodiscard]] double scale_at(std::size_t component, double value) const;

  // By [component][point].
  [[nodiscard]] std::vector<Tolerance> tolerances(std::size_t points) const;
  [[nodiscard]] bool lacks_atol() const;
};

// Throws InvalidArgument.
Aim aim_of(const Request& request, const Options& options);

// False where the shift leaves nothing of f, or f reads no estimate.
bool has_levels(const Model& model, const Tuning& tuning);

// Whether the levels' gradients can be pathwise too, provided that f does not jump.
bool has_chain_rule(const Model& model);

// For a tuning that comes from outside.
void validate(const Tuning& tuning, const Request& request);

}  // namespace mlp::detail
