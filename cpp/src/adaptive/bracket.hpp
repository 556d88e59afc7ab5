// Early exercise. The run's levels give the value of its guide's stopping rule, which is a lower
// bound, and the dual's gap leads to an upper one: see recursion/dual.cpp. Half the gap is taken
// from the tolerance first. If that leaves too little, the guide gets another lesson.
#pragma once

#include <optional>
#include <vector>

#include "adaptive/tuner.hpp"

namespace mlp::detail {

class Bracketer {
 public:
  Bracketer(Session& session, const Aim& aim, Tuner& tuner)
      : request_(session.request()),
        state_(session.state()),
        session_(session),
        aim_(aim),
        tuner_(tuner) {}

  // After a round: the lower bound's tolerance at each point, if the gap is known well enough. If
  // not, the state has been readied for another round, and its tuning may have changed.
  std::optional<std::vector<Tolerance>> settle(const Evaluator& evaluator);

  // Takes a result for the lower bound to the middle of the bracket.
  void centre(Result& result) const;

  // How a run ends whose lower bound has converged, given its centred result.
  [[nodiscard]] Outcome verdict(const Result& result, Outcome converged) const;

 private:
  struct Width;
  struct Needs;

  [[nodiscard]] Width width_at(const State& state, std::size_t point) const;
  [[nodiscard]] Needs needs_at(const Evaluator& evaluator, std::size_t point) const;
  [[nodiscard]] bool may_train(double width) const;
  void open(const Evaluator& evaluator);

  const Request& request_;
  State& state_;
  Session& session_;
  const Aim& aim_;
  Tuner& tuner_;
  std::vector<double> unseen_;   // in the gap, by point
  std::uint64_t probed_at_ = 0;  // samples of it
};

}  // namespace mlp::detail
