// The equation along single paths. With nothing to average, it is an ordinary differential equation
// for the baseline's error, which can be solved outright. So can Picard's iteration for it, and the
// difference between the two is a model of what the levels have missed.
#pragma once

#include <vector>

#include "blocks/request.hpp"
#include "guides/steering.hpp"
#include "recursion/baseline.hpp"

namespace mlp::detail {

class Trails {
 public:
  Trails(const Request& request, const Tuning& tuning, int levels);

  // Of one path.
  [[nodiscard]] double work() const;
  // How many to walk together.
  [[nodiscard]] std::size_t width() const;

  // For a path from each of those points: what that many levels miss, as far as the weight's decay
  // hides it from them.
  void missed(Workspace& workspace, const Tile& from, Matrix out) const;

 private:
  struct Cell;
  class Recorder;

  [[nodiscard]] bool reads_x() const;
  [[nodiscard]] bool flat() const { return steering_ == nullptr || steering_->surface->flat(); }
  [[nodiscard]] std::vector<Cell> allocate(Arena& arena, std::size_t lanes) const;
  // Both fill the cells, and give the error at T.
  void follow(Workspace& workspace, const Tile& from, std::vector<Cell>& cells, Matrix last) const;
  void wander(Workspace& workspace, const Tile& from, std::vector<Cell>& cells, Matrix last) const;
  void mean_g(Workspace& workspace, Tile from, Matrix out) const;
  void settle(Workspace& workspace, const Cell& cell, Matrix at_end) const;
  void pass_date(const Cell& cell, Matrix values) const;
  void cross(Workspace& workspace, const Cell& cell, Matrix lower, Matrix error) const;
  void solve(Workspace& workspace, const std::vector<Cell>& cells, Matrix out) const;
  void deepest_decays(Arena& arena, const std::vector<Cell>& cells, Matrix out) const;

  const Request& request_;
  const Model& model_;
  const Tuning& tuning_;
  int levels_;
  std::shared_ptr<const Baseline> baseline_;
  const Steering* steering_;   // the baseline's, if it follows a guide
  std::vector<double> times_;  // T - t at each node
};

}  // namespace mlp::detail
