// A validated Problem, taken apart into what the recursion calls.
#pragma once

#include <memory>
#include <optional>

#include "diffusions/jumps.hpp"
#include "diffusions/sampler.hpp"
#include "equation/contract.hpp"
#include "equation/driver.hpp"
#include "equation/partner.hpp"
#include "equation/payoff.hpp"
#include "mlp/problem.hpp"
#include "tiles/subset.hpp"

namespace mlp::detail {

inline constexpr int max_dim = 1'000'000;
inline constexpr int max_components = 10'000;
inline constexpr std::size_t max_memory = 100'000;

struct Model {
  explicit Model(const Problem& problem);
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;

  [[nodiscard]] bool costly_calls() const;

  // With their partner points, if there are any, in the arena.
  [[nodiscard]] Sites sites(Workspace& workspace, const Tile& tile) const {
    return {tile, partner ? (*partner)(workspace, tile) : Matrix{}};
  }

  // Those sites alone, with that many rows of what a guided path has frozen. In the arena.
  [[nodiscard]] Sites among(const Subset& some, const Sites& sites,
                            std::size_t frozen_rows = 0) const {
    return {some.take(setting.state_rows(), sites.tile),
            some.take(f.partners() * setting.state_rows(), sites.partner_x),
            some.take(frozen_rows, sites.frozen)};
  }

  // Whether even f(U_0) depends on the path.
  [[nodiscard]] bool source_on_path() const {
    return f.uses_position() || (contract && contract->knocks_out());
  }

  // Whether a solve over that horizon has an Exercise before T.
  [[nodiscard]] bool exercises_within(double horizon) const {
    return contract && contract->offers_within(horizon) > 0;
  }

  // The dates before T that it has.
  [[nodiscard]] std::size_t dates_within(double horizon) const {
    return contract ? contract->count_within(horizon) : 0;
  }

  // g at states that no path need have at T, such as the start. It is 0 where it has no value.
  void rough_g(Workspace& workspace, std::size_t lanes, Matrix state, Matrix out) const;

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
  std::optional<Contract> contract;  // if the setting is dated
};

}  // namespace mlp::detail
