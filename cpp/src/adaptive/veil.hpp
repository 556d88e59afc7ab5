// What a guided path's weight hides. Where f is steep, the weight soon all but vanishes, and each
// level sees only a little further in time. If the guide is wrong out there, and f is less steep at
// the true u, the levels stay tiny for a while and then rise: the first few give no warning.
//
// So level 1 is sampled once more, with the weight that the levels so far would have missed if the
// slope were as far off, all along the path, as it is at the site. That is small unless the guide
// is wrong enough for f's curvature to show.
#pragma once

#include "adaptive/advice.hpp"
#include "blocks/session.hpp"

namespace mlp::detail {

// Brings the state's veil up to its depth, and samples it until it is clearly small or clearly not.
void look_behind_veil(Session& session, const std::vector<Tolerance>& tolerances, double most_work);

}  // namespace mlp::detail
