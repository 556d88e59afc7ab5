// What comes from afar. Where u is flat around the paths, the first levels are all but 0, even if a
// strong f is about to bring a front or a shock in from the tails. So the equation is solved on a
// grid, along one line. That is only a model of it, and counts only if it differs from the value by
// more than u varies.
#pragma once

#include <vector>

#include "blocks/request.hpp"

namespace mlp::detail {

// For one component at one point.
struct Front {
  std::size_t at = 0;  // by [component][point]
  double model = 0;    // u, by the grid
  double rough = 0;    // by a coarser one
  // u, if a path saw nothing but its own g: first with no noise, and then for a few typical ones.
  std::vector<double> frozen;
  std::vector<double> lead;  // the noise that takes a path to where g changes

  bool faithful = false;  // the equation is the same off the line

  // How far that value is likely to be off; 0 if nothing speaks against it.
  [[nodiscard]] double missed_by(double value) const;
};

// For a few of the points, and only where f is strong and there are no dates. A pure function of
// the request.
std::vector<Front> find_fronts(Workspace& workspace, const Request& request);

}  // namespace mlp::detail
