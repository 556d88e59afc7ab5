// A fit that is being improved, batch by batch, by least squares on the trips' labels.
#pragma once

#include <random>
#include <vector>

#include "learning/descent.hpp"
#include "learning/trips.hpp"

namespace mlp::detail {

class Pupil {
 public:
  Pupil(const Kernels& kernels, Fit fit);

  FittedSurface& surface() { return surface_; }
  [[nodiscard]] const Fit& fit() const { return surface_.fit(); }

  struct Manner {
    double pace;  // from 0 to 1
    bool prunes;  // inputs that add less than noise would
  };
  // One pass over the trips.
  void study(Workspace& workspace, const Trips& trips, Manner manner, std::mt19937_64& random);

  // The errors' mean square in the last pass, in units of the scale.
  [[nodiscard]] double loss() const { return loss_; }
  // Whether pruning has left anything of each square.
  [[nodiscard]] std::vector<bool> squares_in_use(Arena& arena) const;

 private:
  double push(Arena& arena, const Trips& trips, Trips::Piece piece, double pace, Rows<float> said,
              Rows<float> pushes);
  double take_step(Arena& arena, const Trips& trips, const Trips::Piece* pieces, std::size_t count,
                   Manner manner);
  void prune(Arena& arena, double rate, double mean_square);

  const Kernels& kernels_;
  FittedSurface surface_;
  Arena memory_;
  std::vector<Descent> layers_;
  std::vector<double> mean_weight_;  // by node
  std::vector<double> mean_label_;   // by [node][component]
  std::vector<double> misses_;       // the running mean square of the errors, by [time][component]
  double loss_ = 0;
};

}  // namespace mlp::detail
