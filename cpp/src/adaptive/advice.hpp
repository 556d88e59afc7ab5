// What to do next: the stopping rule and the allocation of samples. A pure function of the sums,
// which is why a resumed run ends exactly where an unbroken one does.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "adaptive/assessment.hpp"
#include "adaptive/levels.hpp"
#include "probes/unseen.hpp"

namespace mlp::detail {

struct Advice {
  bool met = true;               // the tolerance, at every point and component
  std::array<bool, 2> deepen{};  // by TailKind: its bias calls for another level
  std::vector<double> goals{};   // samples for each series
  bool settled = true;  // no series needs more samples for the sake of z or of its variance

  bool rising = false;                 // the levels are not falling, and they matter
  bool exploding = false;              // a level is orders of magnitude above the first ones
  std::optional<std::size_t> blind{};  // a value with a relative tolerance, and only zeros
  bool below_rounding = false;
  // In a guided run, the size of the last level's samples over what the tolerance allows, unless
  // the next level would be much smaller. From 1 on, less noise serves better than more levels.
  double noisiness = 0;

  double spent_work = 0;
  double projected_work = 0;    // to meet the tolerance, from scratch
  double hopeful_work = 0;      // the same if the value is as large as its error bar allows
  double first_terms_work = 0;  // the part of that which no depth would save
  double unseen_work = 0;       // to sample the events that none has hit, if they matter

  [[nodiscard]] bool deeper() const { return deepen[0] || deepen[1]; }
  [[nodiscard]] bool done() const { return met && settled && !deeper(); }
};

// `works` are those of one sample of each series, and `tolerances` are by [component][point].
// `unseen` is empty if there has been no look for it.
Advice advise(const Outline& outline, const std::vector<Series>& series,
              const std::vector<double>& works, const std::vector<Tolerance>& tolerances,
              const std::vector<Unseen>& unseen = {});

inline Advice advise(const Evaluator& evaluator, const std::vector<Series>& series,
                     const std::vector<Tolerance>& tolerances) {
  return advise(outline_of(evaluator.request(), evaluator.tuning()), series,
                sample_works(evaluator, series), tolerances);
}

}  // namespace mlp::detail
