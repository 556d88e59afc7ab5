// A contract along a walk: its paths go leg by leg, and the events happen between the legs.
//
// In the first leg each lane goes to its own next stop, since that step carries the gradient. Then
// it waits for its turn, so that all lanes meet a date together.
#pragma once

#include <functional>

#include "diffusions/walk.hpp"
#include "equation/calendar.hpp"

namespace mlp::detail {

class Trade {
 public:
  // From where the walk stands, or from its start for a mirror image. In the arena.
  Trade(Workspace& workspace, const Model& model, const Calendar& calendar, Walk& walk,
        const Destination& destination);

  // Whether no lane has anything to do in that leg, or at its end.
  [[nodiscard]] bool idle(std::size_t leg) const {
    return leg > 0 && (leg < earliest_ || leg > latest_ || !any_alive_);
  }

  // Sets `end` and `until`. Call it for each leg in turn, unless that is idle.
  void head_for(std::size_t leg);

  // After a leg that ends before T. Sets `present`, and the result is in the arena.
  Settlement arrive(std::size_t leg);

  // See Settlement::exercise. The paths that end are no longer present.
  void exercise(const Settlement& settlement, const double* holding);

  // For training: see `revive`. They must all stand at one time.
  void revive_all();

  // These two are times since the start. A lane that has no part in the leg stays where it is.
  double* const end;    // of the leg
  double* const until;  // the same, or the destination if that comes first
  // 1 for a path that stands at the leg's end and goes on from there, and else 0.
  double* const present;

 private:
  void find_legs(const double* elapsed, double* legs) const;
  template <class Action>
  void may_end_paths(const Action& action);

  Workspace& workspace_;
  const Model& model_;
  const Calendar& calendar_;
  const Path& path_;
  const double* destination_;
  std::size_t lanes_;
  std::size_t distinct_;  // lanes: 1 if they all keep the same times
  double* first_;         // the legs in which each lane starts and ends
  double* last_;
  std::size_t earliest_;
  std::size_t latest_;
  bool any_alive_ = true;
};

// Each path that has ended goes on, as a copy of a living one if there is any.
void revive(Extent state, Matrix x, double* alive);

// Is told T - t, and what a date pays then.
using Payee = std::function<void(double, Matrix)>;

// Takes a walk that follows no guide to its destination, by way of any dates, and puts its x and
// memory into `state`, which may be null if there are dates. Nothing is exercised.
void travel(Workspace& workspace, const Model& model, Walk& walk, const Destination& destination,
            Matrix state, const Payee& payee = {});

// g where `alive` is 1 or null, and 0 where the path has ended.
void living_g(Workspace& workspace, const Model& model, std::size_t lanes, Matrix state,
              const double* alive, Matrix out);

// u just before T: the events at T, and then g. It is 0 where `alive` is, which may be null.
void close(Workspace& workspace, const Model& model, std::size_t lanes, Matrix state,
           const double* alive, Matrix out);

}  // namespace mlp::detail
