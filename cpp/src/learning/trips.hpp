// A batch of paths for a guide to learn from, and what it should have said along them.
#pragma once

#include <vector>

#include "blocks/request.hpp"
#include "guides/fitted.hpp"
#include "guides/steering.hpp"

namespace mlp::detail {

// T - t at each node of a path from the start.
std::vector<double> node_times(const Request& request, const Steering& steering);

// With dates, gives the steering the calendar on which a fit of that many cells is trained: see
// Calendar's `early`.
void use_training_calendar(const Request& request, int cells, double early, Steering& steering);

class Trips {
 public:
  Trips(const Request& request, std::size_t nodes, std::size_t paths, std::uint32_t stream);

  [[nodiscard]] std::size_t nodes() const { return nodes_; }
  [[nodiscard]] double least_paid(std::size_t row) const;  // as g, or on a date
  [[nodiscard]] std::size_t paths() const { return paths_; }

  // Each walks the paths [first, first + count) of that round. `steps` is for each leg.
  struct Share {
    std::uint64_t round;
    std::size_t first;
    std::size_t count;
    int steps;
    double forgetting = 0;  // the rate, over the whole horizon, at which a label forgets residuals
    std::vector<double> lead{};  // a noise, along which half the paths start if there is one
  };
  // Unguided. The last node's labels are g. With dates, any other node has its cash as labels, its
  // offers as guesses, and as weights whether the path went on.
  void wander(Workspace& workspace, const Share& share);
  void follow(Workspace& workspace, const Share& share, const Steering& steering);

  std::vector<double> times;  // T - t at each node, for whoever walks them to set

  // The lanes are the paths.
  [[nodiscard]] Matrix x(std::size_t node) const { return rows_.from_row(node * rows_per_node()); }
  [[nodiscard]] Matrix labels(std::size_t node) const { return x(node).from_row(state_rows_); }
  [[nodiscard]] Matrix guesses(std::size_t node) const {
    return labels(node).from_row(request_.components);
  }
  [[nodiscard]] double* weights(std::size_t node) const {
    return guesses(node)[request_.components];
  }

  // How much a label's distance from the guide changes between nodes, in the fit's units.
  [[nodiscard]] double roughness(const Fit& fit) const;

  // A pack of paths at one node.
  struct Piece {
    std::size_t node;
    std::size_t first;
  };
  // Takes a pass through its inputs, with a piece in each pack of its lanes.
  void load(const Piece* pieces, const FittedSurface& surface, const NetworkPass& pass) const;

 private:
  class Recorder;

  [[nodiscard]] std::size_t rows_per_node() const {
    return state_rows_ + (2 * request_.components) + 1;
  }
  Tile starts(Workspace& workspace, const Share& share) const;
  void note_cash(const Share& share, Matrix cash) const;

  const Request& request_;
  std::size_t state_rows_;
  std::size_t nodes_;
  std::size_t paths_;
  std::uint32_t stream_;
  Enclosure box_;
  Arena memory_;
  Matrix rows_;
  Matrix least_cash_;  // on each path
};

}  // namespace mlp::detail
