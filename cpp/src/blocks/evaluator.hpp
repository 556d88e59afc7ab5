// Block in, Moments out: the one seam between the recursion and everything that schedules it.
#pragma once

#include <deque>

#include "blocks/request.hpp"
#include "blocks/ridge.hpp"
#include "recursion/recursion.hpp"

namespace mlp::detail {

// The terms of depth q are Picard's level q and, for a time-stepped diffusion, the r-th halving of
// the step on level q - r. The terminal term counts as level 0.
inline int depth_of(const Term& term) { return std::max(term.level, 0) + term.refinement; }

// Of a term with Sobol points: enough for their means to give a variance, and to look normal.
inline constexpr std::uint64_t scramble_count = 32;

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

  Moments operator()(Workspace& workspace, const Block& given) const;

  // The outputs of the block's samples at these points, a slab each and in the arena. Their paths
  // are pushed, unless that is null.
  Matrix probe(Workspace& workspace, const Block& block, const Tile& points,
               const Push* push) const;

  // Whether the term's gradient comes from differences of its samples.
  [[nodiscard]] bool bumps(const Term& term) const;
  // How often each sample is then taken.
  [[nodiscard]] double repeats(const Term& term) const {
    return bumps(term) ? static_cast<double>(1 + (2 * request_.dim)) : 1;
  }

 private:
  [[nodiscard]] TermIndex wanted(const Term& term) const {
    return plan().term(plan().scheme().depth(), term.level, request_.gradient);
  }
  [[nodiscard]] std::size_t outputs(const Term& term) const {
    return wanted(term).gradient ? request_.outputs() : request_.components;
  }
  Samples lay_out(Workspace& workspace, const Term& term, const Tile& points,
                  std::size_t slabs) const;
  void sample_outputs(Workspace& workspace, const Term& term, const Samples& samples,
                      Matrix out) const;
  [[nodiscard]] const Ridge* ridge_of(const Term& term) const {
    return ridge_ && term.level == terminal_level && term.refinement == 0 ? &*ridge_ : nullptr;
  }
  void sample(Workspace& workspace, const Term& term, const Samples& samples, Matrix out) const;
  void evaluate_targets(Workspace& workspace, const Block& block, std::size_t first,
                        std::size_t targets, Moments& moments) const;

  const Request& request_;
  const Model& model_;
  Tuning tuning_;
  std::optional<Ridge> ridge_;    // of the terminal term
  std::deque<Recursion> fine_;    // by refinement
  std::deque<Recursion> coarse_;  // by refinement - 1
};

inline Evaluator nested_evaluator(Workspace& workspace, const Request& request,
                                  const Tuning& tuning) {
  return {workspace, request, nested_scheme(request.model, tuning, request.horizon, request.guide),
          tuning};
}

}  // namespace mlp::detail
