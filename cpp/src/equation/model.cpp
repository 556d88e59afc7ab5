#include "equation/model.hpp"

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
  return {choose_kernels(),
          static_cast<std::size_t>(problem.dim),
          static_cast<std::size_t>(problem.components),
          Clock{problem.T, problem.forward_time},
          static_cast<std::size_t>(noises),
          jumps};
}

}  // namespace

Model::Model(const Problem& problem)
    : jumps(JumpLaw::of(setting_of(problem, nullptr), problem)),
      setting(setting_of(problem, jumps.get())),
      sampler(std::visit([&](const auto& diffusion) { return make_sampler(setting, diffusion); },
                         problem.diffusion)),
      partner(problem.partner ? std::optional(PartnerSampler(setting, *problem.partner, *sampler))
                              : std::nullopt),
      g(setting, problem, *sampler),
      f(setting, problem, *sampler) {
  // Whether x0 lies in the diffusion's domain matters only if a solve starts there.
  per_coordinate(problem.x0, setting.dim, "x0");
  if (f.uses_gradient()) sampler->expect_drift();
  if (f.uses(Argument::grad)) sampler->expect_grad();
}

bool Model::costly_calls() const {
  return g.costly_calls() || f.costly_calls() || sampler->costly_calls() ||
         (jumps && jumps->own() != nullptr && jumps->own()->function().costly_calls) ||
         (partner && partner->costly_calls());
}

}  // namespace mlp::detail

namespace mlp {

int noises_of(const Problem& problem) {
  const auto* sde = std::get_if<SDE>(&problem.diffusion);
  return sde != nullptr && sde->noises != 0 ? sde->noises : problem.dim;
}

void validate(const Problem& problem) { const detail::Model model(problem); }

}  // namespace mlp
