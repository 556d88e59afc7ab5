// Finding the cheapest way to f's slope in z that agrees with differences in every coordinate.
#pragma once

#include "learning/trips.hpp"

namespace mlp::detail {

// Shares of the slopes' square that may be missed. Any slopes will do for a solve.
struct SlopeSlack {
  double of_directions = 0.01;
  double of_f_slopes = 0.25;  // a kink may put differences that far from the true slopes
};

// Sets the guidance's source and directions, from trials at the trips' points. Returns the work.
double choose_slope_source(Workspace& workspace, const Request& request, const Trips& trips,
                           SlopeSlack slack, Guidance& guidance);

}  // namespace mlp::detail
