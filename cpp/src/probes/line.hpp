// A line through one point in the space of the noise, along which one function changes most.
#pragma once

#include <vector>

#include "blocks/request.hpp"

namespace mlp::detail {

class Line {
 public:
  // The workspace must be on trial. The function is that component of g, or else of f where u is as
  // at the point.
  Line(Workspace& workspace, const Request& request, std::size_t point, std::size_t component,
       bool of_f);

  // Of length 1.
  [[nodiscard]] const std::vector<double>& direction() const { return direction_; }

  // All that follow are in the arena. A noise is W_T, in its standard deviations.
  [[nodiscard]] Matrix random_noise(std::size_t lanes, double width) const;
  // Where those noises lead, if they act by that share of T - t.
  [[nodiscard]] Tile reached(Matrix noise, std::size_t lanes, double share) const;
  [[nodiscard]] Matrix g(Matrix noise, std::size_t lanes) const;

 private:
  [[nodiscard]] std::vector<double> steepest_noise() const;
  [[nodiscard]] const double* read(Matrix noise, std::size_t lanes) const;
  void find_direction();

  Workspace& workspace_;
  Arena& arena_;
  Request request_;  // for that point alone
  std::size_t component_;
  bool of_f_;
  std::vector<double> direction_;
};

}  // namespace mlp::detail
