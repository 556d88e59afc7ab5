// Block in, Moments out: the one seam between the recursion and everything that schedules it.
#pragma once

#include <deque>

#include "blocks/request.hpp"
#include "recursion/recursion.hpp"

namespace mlp::detail {

// The terms of depth q are Picard's level q and, for a time-stepped diffusion, the r-th halving of
// the step on level q - r. The terminal term counts as level 0.
inline int depth_of(const Term& term) { return std::max(term.level, 0) + term.refinement; }

class Evaluator {
 public:
  // The tuning names the stream, and lets a worker arrive at the same scheme.
  Evaluator(Workspace& workspace, const Request& request, Scheme scheme, Tuning tuning = {});

  [[nodiscard]] const Request& request() const { return request_; }
  [[nodiscard]] const Tuning& tuning() const { return tuning_; }

  // Call this, from one thread, before using a term of that refinement.
  void prepare(Workspace& workspace, int refinement);

  [[nodiscard]] const Plan& plan() const { return fine_.front().plan(); }
  [[nodiscard]] TermIndex index(const Term& term) const;
  [[nodiscard]] int levels() const { return plan().levels(plan().scheme().depth()); }

  // Every estimate of a solve's work comes from these.
  [[nodiscard]] double sample_work(const Term& term) const;  // for one target
  [[nodiscard]] double series_work(const Term& term) const;  // for all; 0 if samples are all alike
  [[nodiscard]] double spent_work(const std::vector<Series>& series) const;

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
  void sample(Workspace& workspace, const Term& term, const Samples& samples, Matrix out) const;
  void evaluate_targets(Workspace& workspace, const Block& block, std::size_t first,
                        std::size_t targets, Moments& moments) const;

  const Request& request_;
  const Model& model_;
  Tuning tuning_;
  std::deque<Recursion> fine_;    // by refinement
  std::deque<Recursion> coarse_;  // by refinement - 1
};

}  // namespace mlp::detail
