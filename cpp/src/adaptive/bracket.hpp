// What early exercise asks of an adaptive run. Half the gap between the bounds is taken from the
// tolerance first. If that leaves too little, the guide gets another lesson.
#pragma once

#include <optional>
#include <vector>

#include "adaptive/bounds.hpp"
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

  // After a round.
  struct Standing {
    // The lower bound's, by point, once the gap is known well enough. Until then it is empty: the
    // state is ready for another round, and its tuning may have changed.
    std::vector<Tolerance> tolerances{};
    std::optional<Outcome> outcome{};
  };
  Standing settle(const Evaluator& evaluator, const Reporter& reporter);

  void centre(Result& result) const;

  // How a run ends whose lower bound has converged, given its centred result.
  [[nodiscard]] Outcome verdict(const Result& result, Outcome converged) const;

 private:
  struct Needs;

  [[nodiscard]] Needs needs_at(const Evaluator& evaluator, const Bounds& bounds,
                               std::size_t point) const;
  [[nodiscard]] Needs needs(const Evaluator& evaluator, const std::vector<double>& unseen) const;
  [[nodiscard]] bool wants_lesson(const Needs& needs) const;
  void remember(const Result& so_far);
  void open(const Evaluator& evaluator);
  [[nodiscard]] bool can_thin_out(const Needs& needs) const;
  void start_gap(const Dual& dual);
  [[nodiscard]] std::vector<double> probe(const Evaluator& evaluator) const;

  const Request& request_;
  State& state_;
  Session& session_;
  const Aim& aim_;
  Tuner& tuner_;
  std::vector<double> unseen_;  // in the gap, as of the last round
};

}  // namespace mlp::detail
