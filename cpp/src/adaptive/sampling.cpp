#include "adaptive/sampling.hpp"

#include <cmath>
#include <string>

#include "probes/axes.hpp"
#include "probes/continuity.hpp"
#include "probes/drifts.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr std::uint32_t sounding_stream = 0xFFFFFF30;

bool may_tilt(Workspace& workspace, const Request& request) {
  // Such a volatility was nearly always meant in percent, which only a failure will say.
  constexpr double absurd_deviation = 6;
  const Model& model = request.model;
  // A path and its mirror image share one weight, which is wrong if one of them ends sooner.
  const bool mirrors = request.gradient || model.f.uses_gradient();
  if (model.exercises_within(request.horizon) ||
      (mirrors && model.contract && model.contract->knocks_out()))
    return false;
  const Trial trial(workspace);
  const Arena::Scope scope(workspace.arena);
  const double sigma =
      model.sampler->price_volatility(workspace, request.tile(workspace, 0, 0, pack));
  return sigma * std::sqrt(request.horizon) < absurd_deviation;
}

// A mirror image meets the payoff where the path itself has gone the other way.
void add_opposites(std::vector<double>& drifts) {
  const std::size_t entries = drifts.size();
  for (std::size_t at = 0; at < entries; ++at) drifts.push_back(-drifts[at]);
}

std::string obstacle_to_pathwise(Workspace& workspace, const Request& few) {
  const Model& model = few.model;
  if (model.contract) return "the problem has events";
  if (!model.sampler->linear())
    return "the process is not Brownian, GeometricBrownian or OrnsteinUhlenbeck, with built-in "
           "jumps at most";
  return g_jumps(workspace, few) ? "g jumps, or nearly so" : "";
}

}  // namespace

void choose_points(Workspace& workspace, const Request& few, const Aim& aim, Tuning& tuning) {
  constexpr double sounding_work = 0x1p17;
  constexpr std::size_t drifts_in_levels = 2;  // whose work they multiply at each depth
  constexpr std::size_t most_components = 8;
  tuning.qmc = aim.quasi;
  const bool tilts = may_tilt(workspace, few);
  const std::size_t most = has_levels(few.model, tuning) ? drifts_in_levels : most_drifts;
  Tuning plain = tuning;
  plain.pathwise = false;
  for (std::size_t point = few.points; point-- > 0;) {
    const Arena::Scope scope(workspace.arena);
    const Request one = few.alone(point).values_only();
    const Evaluator evaluator = nested_evaluator(workspace, one, tuning);
    const Sounding sounding(workspace, evaluator, sounding_stream, sounding_work);
    for (std::size_t row = 0; tilts && row < std::min(few.components, most_components); ++row) {
      const auto tolerance = [&](double value) { return aim.scale_at(row, value); };
      if (is_rare(sounding, row)) find_drifts(workspace, one, row, tolerance, most, plain);
    }
    if (point > 0) continue;
    tuning.drifts = plain.drifts;
    find_axes(one, sounding, /*controls=*/few.points == 1, tuning);
  }
  if ((few.gradient || few.model.f.uses_gradient()) && !tuning.pathwise)
    add_opposites(tuning.drifts);
}

// Differences of a user's g cost two calls for each coordinate, so those are left to the pilot.
bool choose_gradient(Workspace& workspace, const Request& few, const Aim& aim, Tuning& tuning) {
  const Model& model = few.model;
  const std::optional<bool>& wish = aim.choices.pathwise;
  if (!(few.gradient || model.f.uses_gradient()) || wish == false) return false;
  const std::string obstacle = obstacle_to_pathwise(workspace, few);
  require(obstacle.empty() || !wish, "a pathwise gradient cannot serve here, since ", obstacle,
          ": drop pathwise");
  if (!obstacle.empty()) return false;
  tuning.pathwise = wish.value_or(model.g.has_formula() || few.singular);
  tuning.pathwise_levels = model.f.exists() && has_chain_rule(model) &&
                           (model.f.has_formula() || !f_jumps(workspace, few));
  return true;
}

}  // namespace mlp::detail
