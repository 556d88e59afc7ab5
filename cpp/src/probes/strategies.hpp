// Where f is curved in z, a guide is a strategy, and the levels correct it only where it sends the
// paths. One that heads for the lesser of two rewards would never be found out.
//
// For f = l - c |z|^2 / 2, exp(-c u) is the mean of exp(-c G) over free paths, where G is what a
// path collects. Samples seldom overstate such a mean, so they can show that a value is beaten. For
// any other f this is only a model, with c taken at the guide.
#pragma once

#include "blocks/request.hpp"
#include "guides/steering.hpp"

namespace mlp::detail {

// 1 if the truth may be above the claim at some point, -1 if below, and else 0. It looks only where
// there is one component and f is local.
double suspect_strategy(Workspace& workspace, const Request& request, const Steering& steering,
                        int steps, const Result& claim);

}  // namespace mlp::detail
