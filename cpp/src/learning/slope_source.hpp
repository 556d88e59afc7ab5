// Finding the cheapest way to f's slope in z that agrees with differences in every coordinate.
#pragma once

#include "learning/trips.hpp"

namespace mlp::detail {

// Sets the guidance's source and directions, from trials at the trips' points. Returns the work.
double choose_slope_source(Workspace& workspace, const Request& request, const Trips& trips,
                           Guidance& guidance);

}  // namespace mlp::detail
