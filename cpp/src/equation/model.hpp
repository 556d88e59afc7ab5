// A validated Problem, taken apart into what the recursion calls.
#pragma once

#include <memory>
#include <optional>

#include "diffusions/jumps.hpp"
#include "diffusions/sampler.hpp"
#include "equation/driver.hpp"
#include "equation/partner.hpp"
#include "equation/payoff.hpp"
#include "mlp/problem.hpp"

namespace mlp::detail {

inline constexpr int max_dim = 1'000'000;
inline constexpr int max_components = 10'000;

struct Model {
  explicit Model(const Problem& problem);
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;

  [[nodiscard]] bool costly_calls() const;

  // With their partner points, if there are any, in the arena.
  [[nodiscard]] Sites sites(Workspace& workspace, const Tile& tile) const {
    return {tile, partner ? (*partner)(workspace, tile) : Matrix{}};
  }

  // Rows of U: u for each component, then z for each component.
  [[nodiscard]] std::size_t rows(bool gradient) const {
    return setting.components * (gradient ? 1 + setting.noises : 1);
  }

  std::unique_ptr<JumpLaw> jumps;
  Setting setting;
  std::unique_ptr<Sampler> sampler;
  std::optional<PartnerSampler> partner;
  Payoff g;
  Driver f;
};

}  // namespace mlp::detail
