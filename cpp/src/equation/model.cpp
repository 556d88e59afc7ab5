#include "equation/model.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/dispatch.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

Setting setting_of(const Problem& problem, const JumpLaw* jumps) {
  require(problem.dim >= 1 && problem.dim <= max_dim, "dim is ", problem.dim, ": give 1 to ",
          max_dim);
  require(std::isfinite(problem.T) && problem.T >= 0, "T is ", problem.T,
          ": give a finite horizon that is not negative",
          problem.T < 0 ? ". If this is rounding, use max(T, 0)" : "");
  require(problem.components >= 1 && problem.components <= max_components, "components is ",
          problem.components, ": give 1 to ", max_components);
  const int noises = noises_of(problem);
  require(noises >= 1 && noises <= max_dim, "the SDE's noises is ", noises, ": give 1 to ",
          max_dim);
  require(problem.m0.size() <= max_memory, "m0 has ", problem.m0.size(), " entries: give at most ",
          max_memory);
  for (const double entry : problem.m0)
    require(std::isfinite(entry), "m0 holds ", entry, ": give finite numbers");
  return {choose_kernels(),
          static_cast<std::size_t>(problem.dim),
          static_cast<std::size_t>(problem.components),
          Clock{problem.T, problem.forward_time},
          static_cast<std::size_t>(noises),
          jumps,
          problem.m0.size(),
          !problem.events.empty() || !problem.m0.empty()};
}

}  // namespace

Model::Model(const Problem& problem)
    : jumps(JumpLaw::of(setting_of(problem, nullptr), problem)),
      setting(setting_of(problem, jumps.get())),
      sampler(std::visit([&](const auto& diffusion) { return make_sampler(setting, diffusion); },
                         problem.diffusion)),
      partner(problem.partner ? std::optional(PartnerSampler(setting, *problem.partner, *sampler))
                              : std::nullopt),
      g(setting, amount_of(problem), *sampler, "g", {Argument::x, Argument::m}),
      f(setting, problem, *sampler) {
  // Whether x0 lies in the diffusion's domain matters only if a solve starts there.
  per_coordinate(problem.x0, setting.dim, "x0");
  if (setting.dated) contract.emplace(setting, problem, *sampler);
  if (f.uses_gradient()) sampler->expect_drift();
  if (f.uses(Argument::grad)) sampler->expect_grad();
}

bool Model::costly_calls() const {
  return g.costly_calls() || f.costly_calls() || sampler->costly_calls() ||
         (jumps && jumps->own() != nullptr && jumps->own()->function().costly_calls) ||
         (partner && partner->costly_calls()) || (contract && contract->costly_calls());
}

void Model::rough_g(Workspace& workspace, std::size_t lanes, Matrix state, Matrix out) const {
  if (!contract) return g(workspace, lanes, state, out);
  workspace.cost.g_evals += lanes;
  const Trial trial(workspace);
  g(workspace, lanes, state, out);
  for (std::size_t row = 0; row < setting.components; ++row)
    std::replace_if(
        out[row], out[row] + lanes, [](double value) { return !std::isfinite(value); }, 0.0);
}

}  // namespace mlp::detail

namespace mlp {

int noises_of(const Problem& problem) {
  const auto* sde = std::get_if<SDE>(&problem.diffusion);
  return sde != nullptr && sde->noises != 0 ? sde->noises : problem.dim;
}

void validate(const Problem& problem) { const detail::Model model(problem); }

}  // namespace mlp
