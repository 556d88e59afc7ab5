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

  // A sample's noise is standard normal, by term of a Profile and then by entry of W.
  [[nodiscard]] std::size_t terms() const { return terms_; }

  // Of weight times noise, over the samples.
  [[nodiscard]] std::vector<double> noise_sum(std::size_t term,
                                              const std::vector<double>& weights) const;

  // Of weight times noise, for each sample.
  [[nodiscard]] std::vector<double> along(const std::vector<double>& weights) const;

 private:
  const Setting& setting_;
  std::uint32_t steps_;
  std::size_t size_;
  std::size_t terms_;
  Matrix values_;
  Matrix noise_;
};

}  // namespace mlp::detail
