// When an adaptive run looks for a guide, or for a better one, and how hard. It climbs from the
// cheapest kind: a guide in time alone, then a network, with lessons that grow longer for as long
// as they are small beside the sampling that they may save.
#pragma once

#include <string>

#include "adaptive/trainer.hpp"

namespace mlp::detail {

inline constexpr double guides_given_up = 1e300;  // as Searches::vain

// Whether a guide might have brought such a run to its end.
inline bool too_hard(Status status) {
  return status == Status::diverged || status == Status::max_levels ||
         status == Status::out_of_reach;
}

// The work that may go to guides before they have proved their worth.
double guide_patience(const Request& request);

// Whether nearly all of a run's work would go to its deep levels, which is where a guide saves.
bool too_deep(const Advice& advice);

class Coach {
 public:
  // Throws InvalidArgument if the method names a guide that cannot serve at all.
  Coach(Session& session, const Aim& aim);

  // Whether the method names a guide, or a kind of one.
  [[nodiscard]] bool insists() const;
  // Whether the choice is left to the solver, and a guide could serve.
  [[nodiscard]] bool may_choose() const {
    return choice_ == GuideChoice::automatic && no_guide_.empty();
  }
  // The first one of the kind that it names.
  Found first(const Tuning& unguided);

  // What the state's tuning is expected to need. Both are infinite where the run would end.
  struct Outlook {
    double work_left;
    double next_round;
  };
  [[nodiscard]] bool hopes(const Advice& advice, Outlook outlook) const;
  // Its score is infinite unless it is worth taking up.
  Found seek(const Advice& advice, double work_left);
  // For Searches::vain.
  [[nodiscard]] double allowance(const Advice& advice, double work_left) const;

  // For a run that has converged under a given guide: one of the solver's own, if that proves to
  // be a better strategy. Its score is infinite otherwise.
  Found second_opinion(const Result& claim);

  // For a stopping rule that is too poor: the work of the next lesson, which is infinite if there
  // can be none, and that lesson. A given guide is left for one of the solver's own.
  [[nodiscard]] double next_lesson() const;
  Found better_rule();

  // For a guide that the solver chose, and that has led f out of its domain.
  [[nodiscard]] bool may_drop() const;
  // For one whose first round flattered it.
  [[nodiscard]] bool regrets(double work_left) const;

  const std::vector<Front>& fronts() { return trainer_.fronts(); }

  // With what is known of guides, and of why the run failed.
  Outcome explain(Outcome outcome);

 private:
  Found search(const Advice& advice, double work_left);
  std::optional<double> blow_up();
  [[nodiscard]] bool may_learn() const;
  [[nodiscard]] bool tries_time_guide(const Advice& advice, double work_left) const;

  const Request& request_;
  State& state_;
  Workspace& workspace_;

  GuideChoice choice_;
  std::string no_guide_;    // why there can be none, if so
  std::string no_network_;  // likewise
  Trainer trainer_;
};

}  // namespace mlp::detail
