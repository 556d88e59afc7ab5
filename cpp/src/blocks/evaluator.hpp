// Block in, Moments out: the one seam between the recursion and everything that schedules it.
#pragma once

#include <deque>

#include "blocks/request.hpp"
#include "recursion/recursion.hpp"

namespace mlp::detail {

class Evaluator {
 public:
  // The tuning matters to Adaptive alone.
  Evaluator(Workspace& workspace, const Model& model, const Request& request, Tuning tuning);

  [[nodiscard]] const Request& request() const { return request_; }
  [[nodiscard]] const Tuning& tuning() const { return tuning_; }
  [[nodiscard]] const std::vector<double>& stops() const { return stops_; }

  // Call this, from one thread, before using a term of that refinement.
  void prepare(Workspace& workspace, int refinement);

  [[nodiscard]] const Plan& plan() const { return fine_.front().plan(); }
  [[nodiscard]] Part part(const Term& term) const;
  [[nodiscard]] double sample_work(const Term& term) const;  // for one target

  // The lanes (samples times targets) of a block, in a round of `round_work`. Like all that shapes
  // a sum, it depends on predicted work alone, never on threads or clocks.
  [[nodiscard]] double block_lanes(const Term& term, double round_work) const;

  // Whether this could be a term of the solve. Stored and remote terms are checked with it.
  [[nodiscard]] bool admits(const Term& term) const;

  Moments operator()(Workspace& workspace, const Block& block) const;

  // The block's samples at these points, a slab each and in the arena, with their paths pushed.
  Matrix pushed(Workspace& workspace, const Block& block, const Tile& points,
                const Push& push) const;

 private:
  [[nodiscard]] Scheme with_stops(Scheme scheme) const;
  void sample(Workspace& workspace, const Block& block, const Spread& spread, Matrix out) const;
  void evaluate_targets(Workspace& workspace, const Block& block, std::size_t first,
                        std::size_t targets, Moments& moments) const;

  const Model& model_;
  const Request& request_;
  Tuning tuning_;
  std::vector<double> stops_;
  std::deque<Recursion> fine_;    // by refinement
  std::deque<Recursion> coarse_;  // by refinement - 1
};

}  // namespace mlp::detail
