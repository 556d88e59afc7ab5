// An SDE's mu or sigma, with its derivative along a direction.
#pragma once

#include <optional>
#include <string>

#include "tiles/caller.hpp"

namespace mlp::detail {

class Coefficient {
 public:
  // The coefficient at a tile, in the arena.
  struct Evaluation {
    Inputs inputs;
    std::size_t lanes;
    Matrix value;
    Matrix jacobian;  // null unless the user gave one and it is wanted
  };

  Coefficient(const Setting& setting, const Function& function, const Function& jacobian,
              const std::string& name, std::size_t items);

  [[nodiscard]] std::size_t items() const { return items_; }
  [[nodiscard]] bool has_jacobian() const { return jacobian_.has_value(); }
  [[nodiscard]] bool costly_calls() const { return function_.function().costly_calls; }
  [[nodiscard]] bool reads_t() const { return function_.reads_t(); }

  Evaluation operator()(Workspace& workspace, const Tile& at, bool with_jacobian = false) const;

  // By the Jacobian if the evaluation has one, else by a finite difference. In the arena.
  Matrix derivative(Workspace& workspace, const Evaluation& at, Matrix direction) const;

 private:
  Setting setting_;
  std::size_t items_;
  Caller function_;
  std::optional<Caller> jacobian_;
};

}  // namespace mlp::detail
