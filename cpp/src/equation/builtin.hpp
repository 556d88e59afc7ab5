// A built-in g or f with its parameters, checked against its declaration.
#pragma once

#include <vector>

#include "kernels/kernels.hpp"

namespace mlp::detail {

const std::vector<Declaration>& declarations();

class Builtin {
 public:
  Builtin(Kind kind, std::vector<double> parameters);

  [[nodiscard]] const Declaration& declared() const { return declarations()[index_]; }
  [[nodiscard]] const std::vector<double>& parameters() const { return parameters_; }

  [[nodiscard]] Formula on(std::size_t component, std::size_t lanes, const double* const* operands,
                           double* out) const {
    return {index_, parameters_.data(), parameters_.size(), component, lanes, operands, out};
  }

 private:
  std::size_t index_ = 0;
  std::vector<double> parameters_;
};

}  // namespace mlp::detail
