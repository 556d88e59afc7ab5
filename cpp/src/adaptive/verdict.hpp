// How an adaptive run ends, in words that name the cause and the remedy.
#pragma once

#include <optional>

#include "adaptive/advice.hpp"
#include "blocks/controller.hpp"

namespace mlp::detail {

inline constexpr double patience_work = 0x1p29;  // about a second

class Verdict {
 public:
  // A user who gave max_time has said how long to wait.
  Verdict(const Outline& outline, const Aim& aim, const Advice& advice,
          std::optional<double> max_time)
      : outline_(outline), aim_(aim), advice_(advice), timed_(max_time.has_value()) {}

  // Each gives nothing if it is worth going on.
  [[nodiscard]] std::optional<Outcome> after_round(double seconds_per_work) const;
  [[nodiscard]] std::optional<Outcome> before_round(double work, int last_level) const;

 private:
  [[nodiscard]] Outcome finished() const;

  Outline outline_;
  const Aim& aim_;
  const Advice& advice_;
  bool timed_;
};

}  // namespace mlp::detail
