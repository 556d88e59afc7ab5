// Where to push paths: all coordinates together, then alternately up and down, then each alone; and
// each of those both ways.
#pragma once

#include <vector>

#include "equation/model.hpp"

namespace mlp::detail {

class Directions {
 public:
  // They run over the noises, the coordinates that jump, or the prices.
  Directions(const Model& model, double horizon, Push::Kind kind = Push::noise);

  [[nodiscard]] Push::Kind kind() const { return kind_; }

  // The largest sigma sqrt(T - t) of a geometric process; else 0.
  [[nodiscard]] double widest_deviation() const { return widest_; }

  // Prices with heavy tails come first among the axes, and are always looked at.
  [[nodiscard]] std::size_t fewest() const {
    return heavy_ == 0 || dim_ == 1 ? 2 : 2 * (2 + heavy_);
  }
  [[nodiscard]] std::size_t count() const { return dim_ == 1 ? 2 : 2 * (2 + dim_); }

  // The unit vector of noise that moves x furthest that way.
  [[nodiscard]] std::vector<double> operator[](std::size_t index) const;

 private:
  Push::Kind kind_;
  std::size_t dim_;
  std::size_t entries_;
  const Volatility* volatility_;
  std::vector<std::size_t> axes_;
  std::size_t heavy_ = 0;
  double widest_ = 0;
};

}  // namespace mlp::detail
