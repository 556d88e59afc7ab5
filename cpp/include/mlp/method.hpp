// The estimators. In the paper's symbols (arXiv 1607.03295), n is the number of Picard levels,
// M the base of the sample counts and Q the number of quadrature nodes.
#pragma once

#include <cstdint>
#include <optional>
#include <variant>
#include <vector>

#include "mlp/guide.hpp"

namespace mlp {

// The paper's section 3. M and Q default to n.
struct GaussLegendre {
  int n = 0;
  std::optional<int> M{};
  std::optional<int> Q{};
};

// One random time per sample in place of the quadrature.
struct RandomTime {
  int n = 0;
  std::optional<int> M{};
};

// A rule for the integral over (0, 1), with increasing nodes. No nodes means one random time.
struct Quadrature {
  std::vector<double> nodes{};
  std::vector<double> weights{};

  static Quadrature gauss_legendre(int count);
};

// The paper's section 2. Entry k - 1 of `terminal_samples` serves U_k, and entry k - 1 of
// `samples` and `quadrature` serves level l of U_n, where k = n - l. `steps` serves both.
struct Schedule {
  std::vector<std::uint64_t> terminal_samples{};
  std::vector<std::uint64_t> samples{};
  std::vector<Quadrature> quadrature{};  // empty: random times throughout
  std::vector<int> steps{};              // empty: the diffusion's own

  // The schedule of arXiv 1708.03223.
  static Schedule from_rho(int rho);
};

// Nested multilevel Picard to a tolerance. A pilot run chooses whatever is left unset.
struct Adaptive {
  std::optional<int> M{};         // copies of U_(l-1) in U_l
  std::optional<int> M1{};        // terminal samples in U_1
  std::optional<double> shift{};  // lambda: solve with f + lambda u, and discount
  std::vector<double> start{};    // the constant U_0: one entry, or one per component
  std::optional<bool> mirror{};   // mirrored paths wherever a gradient is estimated
  std::optional<int> steps{};     // a time-stepped path's steps before any refinement
  int min_levels = 4;
  int max_levels = 24;
  std::variant<GuideChoice, Guide> guide{};
  std::optional<int> cells{};       // of a guided path
  std::optional<bool> jackknife{};  // against the bias that noise has in a curved f
  std::optional<bool> qmc{};        // scrambled Sobol points in place of independent ones
  std::optional<bool> pathwise{};   // gradients by derivatives of g, in place of weights
};

using Method = std::variant<Adaptive, GaussLegendre, RandomTime, Schedule>;

// Throws InvalidArgument, as solve would.
void validate(const Method& method);

}  // namespace mlp
