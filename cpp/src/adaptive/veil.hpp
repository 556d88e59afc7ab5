// What a path's weight hides. Where f is steep, the weight soon all but vanishes, and each level
// sees only a little further in time. If the baseline is wrong out there, and f does not forget
// that, the levels stay tiny for a while and then rise: the first few give no warning. A bistable f
// is the usual case. So what they would miss along single paths is sampled too: see trail.hpp.
#pragma once

#include "adaptive/advice.hpp"
#include "blocks/session.hpp"

namespace mlp::detail {

// Brings the state's veil up to its depth, and samples it until it is clearly small or clearly not.
void look_behind_veil(Session& session, const std::vector<Tolerance>& tolerances,
                      double spent_work);

}  // namespace mlp::detail
