// d_t u + <mu, grad u> + Tr(sigma sigma^T Hess u) / 2 + f(t, x, u, z) = 0,  u(T, .) = g,
// where z = sigma^T grad u.
#pragma once

#include <limits>
#include <optional>
#include <variant>
#include <vector>

#include "mlp/builtins.hpp"
#include "mlp/diffusion.hpp"
#include "mlp/events.hpp"
#include "mlp/function.hpp"
#include "mlp/jumps.hpp"

namespace mlp {

inline constexpr double unbounded = std::numeric_limits<double>::infinity();

struct Problem {
  int dim = 0;
  double T = 0.0;
  // A system takes a Function, or one built-in for each component.
  std::variant<Function, BuiltinTerminal, std::vector<BuiltinTerminal>> g{};
  std::variant<std::monostate, BuiltinNonlinearity, Function> f{};
  Diffusion diffusion{};
  std::vector<double> x0{0.0};
  int components = 1;

  // f sees u clipped to [u_low, u_high], and each component's z shortened to at most z_bound.
  double u_low = -unbounded;
  double u_high = unbounded;
  double z_bound = unbounded;

  std::optional<Partner> partner{};

  // For an initial value problem: the functions receive T - t as their time.
  bool forward_time = false;

  // Optional, for a guide. It may ask for what f does. It gives df_i/du_j by [i][j], and then the
  // slopes in z, which a system's components share.
  Function f_slopes{};

  std::variant<std::monostate, MertonJumps, KouJumps, Jumps> jumps{};

  std::vector<Event> events{};
  // The memory's first value, if paths carry one. g and f may then ask for m.
  std::vector<double> m0{};
};

// Throws InvalidArgument, as solve would. Calls none of the problem's functions.
void validate(const Problem& problem);

// The entries of z for each component.
int noises_of(const Problem& problem);

}  // namespace mlp
