// A method, as a Session sees it. It keeps its sums in the session's State.
#pragma once

#include <optional>
#include <string>

#include "blocks/evaluator.hpp"

namespace mlp::detail {

struct Outcome {
  Status status;
  std::string message;
};

// Any task that a Session keeps the clock for.
class Reporter {
 public:
  virtual ~Reporter() = default;

  // What to report, from whatever samples there are so far.
  [[nodiscard]] virtual Result report(State state) const = 0;

  // For a solve that was stopped: what it lacks, and what would make it shorter.
  struct Shortfall {
    std::string lack;
    std::string remedy;
  };
  [[nodiscard]] virtual Shortfall shortfall() const = 0;
};

class Controller : public Reporter {
 public:
  // What to sample next. The state is empty or resumed at the start; a round's goals are set in it.
  virtual void start() = 0;
  virtual const Evaluator& next_round() = 0;

  // Whether to stop, after a round or from the handler of an error in one. Nothing means another
  // round.
  virtual std::optional<Outcome> judge() = 0;
  virtual std::optional<Outcome> recover(const Overflow& overflow) { throw overflow; }
  virtual std::optional<Outcome> recover(const NonFinite& /*error*/) { throw; }

  // For a worker, with the tuning of another solve's evaluator.
  virtual Evaluator evaluator(Workspace& workspace, const Tuning& tuning) const = 0;
};

}  // namespace mlp::detail
