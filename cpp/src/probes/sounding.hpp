// Samples of the terminal term at one point, together with the noise that made each.
#pragma once

#include <vector>

#include "blocks/evaluator.hpp"
#include "diffusions/linear.hpp"

namespace mlp::detail {

class Sounding {
 public:
  // About that much work's worth, for an evaluator of one point and no gradient. In the arena.
  Sounding(Workspace& workspace, const Evaluator& evaluator, std::uint32_t stream, double work);

  [[nodiscard]] std::size_t size() const { return size_; }

  // 0 where a sample has no value.
  [[nodiscard]] const double* values(std::size_t component) const { return values_[component]; }

  // The sum over samples of weight times noise, which is standard normal.
  [[nodiscard]] std::vector<double> noise_sum(const double* weights) const;

  // Each sample's noise along that axis. In the arena.
  [[nodiscard]] double* along(const std::vector<double>& axis) const;

 private:
  Arena& arena_;
  const Setting& setting_;
  std::size_t size_;
  Matrix values_;
  Matrix noise_;
};

}  // namespace mlp::detail
