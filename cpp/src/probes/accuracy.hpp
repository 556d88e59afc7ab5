// Enough steps for an SDE's paths where no refinement follows, as in training and simulation.
#pragma once

#include <string>
#include <vector>

#include "blocks/request.hpp"

namespace mlp::detail {

struct Stepping {
  int steps;
  double bias = 0;  // in a coordinate's mean or deviation, as a share of how far it moves

  // A sentence, if the bias is large.
  [[nodiscard]] std::string doubt() const;
};

// At least `least`, and otherwise at most `most`. The workspace needs its team.
Stepping accurate_steps(Workspace& workspace, const Request& request,
                        const std::vector<double>& stops, int least, int most);

}  // namespace mlp::detail
