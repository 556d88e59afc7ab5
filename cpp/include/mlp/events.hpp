// What happens to a contract on its dates.
//
// Each function may ask for t, x and the memory m. Times may come in any order, and a repeated one
// counts once. Events at one time happen in the order of Problem::events, and those at T happen
// before g. A solve at t sees the times in (t, T].
#pragma once

#include <cstddef>
#include <optional>
#include <variant>
#include <vector>

#include "mlp/builtins.hpp"
#include "mlp/function.hpp"

namespace mlp {

inline constexpr std::size_t max_dates = 100'000;  // distinct ones, over all events

// A number serves every component. Otherwise it is given as g is.
using Amount = std::variant<double, Function, BuiltinTerminal, std::vector<BuiltinTerminal>>;

// m becomes `update`.
struct Fixing {
  std::vector<double> times{};
  Function update{};
};

// x becomes `to`, as for a cash dividend.
struct Move {
  std::vector<double> times{};
  Function to{};
};

// u(t-) = u(t+) + amount
struct Cashflow {
  std::vector<double> times{};
  Amount amount{};
};

// `when` gives 1 or 0. Where it is 1, u(t-) = rebate and the path ends.
struct KnockOut {
  std::vector<double> times{};
  Function when{};
  Amount rebate{};
};

// u(t-) = max(u(t+), payoff). The default payoff is g.
struct Exercise {
  std::vector<double> times{};
  std::optional<Amount> payoff{};
};

using Event = std::variant<Fixing, Move, Cashflow, KnockOut, Exercise>;

}  // namespace mlp
