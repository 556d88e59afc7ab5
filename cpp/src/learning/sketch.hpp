// A first guide, which depends on time alone: u' = f(u) back from the mean of g, with f averaged
// over unguided paths.
#pragma once

#include <optional>
#include <string>

#include "blocks/request.hpp"
#include "learning/slope_source.hpp"

namespace mlp::detail {

struct Sketch {
  Guidance guidance;
  double stiffness = 0;           // the largest slope of f in u that it met, times T - t
  double drift = 0;               // the size of its slope in z, times the root of T - t
  std::optional<double> blow_up;  // T - t, if u grew without bound
  double work = 0;
};

// What to tell a user of Sketch::blow_up.
std::string blow_up_remark(const Model& model, double remaining);

// The tuning's guidance gives the cells.
Sketch sketch(Workspace& workspace, const Request& request, const Tuning& tuning,
              std::uint32_t stream, SlopeSlack slack = {});

}  // namespace mlp::detail
