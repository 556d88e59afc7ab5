// A tile of simulated paths, walked leg by leg. A controlled path's drift is frozen over each leg.
#pragma once

#include <optional>
#include <vector>

#include "blocks/request.hpp"
#include "diffusions/walk.hpp"
#include "equation/tour.hpp"
#include "guides/steering.hpp"

namespace mlp::detail {

// What all the tiles of a simulation share.
struct Route {
  const Request& request;
  std::vector<double> stops;               // as T - t
  std::shared_ptr<const Surface> surface;  // null without a guide
  std::optional<Steering> steering;        // if there is a drift to add
};

class Voyage {
 public:
  // In the arena.
  Voyage(Workspace& workspace, const Route& route, const Tile& starts);

  // To that time since the start, in equal legs of at most `longest`.
  void go(double elapsed, double longest);

  // Once they stand at T: its events.
  void finish();

  // Fills the matrices below for where the paths stand. It needs a guide.
  void look();

  [[nodiscard]] bool has_moved() const { return elapsed_ > 0; }
  [[nodiscard]] Matrix x() const { return has_moved() || finished_ ? tour_.path().x : starts_.x; }
  [[nodiscard]] double* alive() const { return tour_.path().alive; }  // null without dates
  const Matrix solution;                                              // u, and then z
  const Matrix distance;
  const Matrix control;  // null without a steering
  const Matrix cash;     // these two are null without dates; this one is added to
  const Matrix exercise_time;

  // The mean over the legs of (the control's change)^2 dt. Its root is how much of a deviation the
  // feedback takes back in one leg, which must be well under 1.
  [[nodiscard]] double roughness() const {
    return roughness_ / std::max(legs_ * static_cast<double>(starts_.lanes), 1.0);
  }

 private:
  void leg(double elapsed);
  void go_evenly(double elapsed, double longest);
  void settle(double remaining, const Settlement& settlement);

  Workspace& workspace_;
  const Route& route_;
  const Model& model_;
  const Tile& starts_;
  Tour tour_;
  std::size_t next_stop_ = 0;
  bool finished_ = false;
  double elapsed_ = 0;
  bool looked_ = false;
  double last_dt_ = 0;
  double legs_ = 0;
  double roughness_ = 0;
};

}  // namespace mlp::detail
