// The steps of a search for a guided tuning: a sketch, lessons, finer counts, and first rounds that
// put a price on each.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "adaptive/advice.hpp"
#include "adaptive/pilot.hpp"
#include "learning/lesson.hpp"
#include "learning/sketch.hpp"
#include "probes/fronts.hpp"

namespace mlp::detail {

inline constexpr int least_cells = 24;
inline constexpr double most_first_cells = 256;
inline constexpr double very_long = 0x1p40;  // work for ten minutes

// Advice::noisiness, but high for levels that get nowhere.
double noisiness_of(const Advice& advice);

// Why there can be no guide at all, or no network. Empty if there can.
std::string obstacle_to_guides(const Request& request, const Adaptive& choices);
std::string obstacle_to_networks(const Request& request);

// What a run starts from if it is sure to be guided.
Tuning tuning_to_guide(Session& session, const Aim& aim);

// A search, as far as it has got.
struct Found {
  Tuned tuned;
  double score = unbounded;  // the work that a run with it is expected to need
  double noisiness = 0;
  double work = 0;  // spent on the search
};

class Trainer {
 public:
  Trainer(Session& session, const Aim& aim, bool networks_serve)
      : session_(session),
        request_(session.request()),
        aim_(aim),
        networks_serve_(networks_serve) {}

  // Gives the tuning its guidance, with cells in proportion to how fast things change.
  Sketch draw(Tuning& tuning, int fewest_cells = least_cells, const Guide* given = nullptr);

  // False if the guide did not settle. It is then as it was, but for its count of lessons.
  bool study(Found& found, bool network);
  // The same, for a lesson of which the stream and the lead are left to us.
  Taught study(Found& found, Lesson lesson);
  [[nodiscard]] double next_lesson(const Tuning& tuning) const;

  // Of the request, found when they are first asked for.
  const std::vector<Front>& fronts();

  // A first round, which the run takes over if the tuning is taken up.
  void try_out(Found& found);
  // The least that the first of those would cost, for a tuning that has no guide yet.
  [[nodiscard]] double first_trial_work(Tuning unguided) const;

  // Tries finer counts. False if they were no better.
  bool refine(Found& found);
  [[nodiscard]] double refining_work(const Tuning& tuning, double noisiness) const;

 private:
  std::vector<double> lead();
  void shorten_cells(Tuning& tuning);
  void set_first_counts(Tuning& tuning) const;
  [[nodiscard]] double least_round_work(const Tuning& tuning) const;
  [[nodiscard]] Tuning finer(Tuning tuning) const;

  Session& session_;
  const Request& request_;
  const Aim& aim_;
  bool networks_serve_;
  std::optional<std::vector<Front>> fronts_;
};

}  // namespace mlp::detail
