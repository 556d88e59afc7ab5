// When an adaptive run takes a tuning, or another one. Each begins the state's series anew.
#pragma once

#include "adaptive/coach.hpp"

namespace mlp::detail {

class Tuner {
 public:
  Tuner(Session& session, const Aim& aim)
      : session_(session),
        request_(session.request()),
        state_(session.state()),
        aim_(aim),
        coach_(session, aim) {}

  // Keeps a resumed state's tuning, if it is sound.
  void start();
  std::vector<Series> open(Evaluator& evaluator);

  // The pilot saw only the first levels. If the deep ones turn out to dwarf all the rest, it gets
  // a second look.
  [[nodiscard]] bool doubts(const Advice& advice, double round_work) const;
  void reconsider();

  // After a divergence. False if there is nothing worth trying.
  bool restart();

  [[nodiscard]] Coach& coach() { return coach_; }
  void seek_guide(const Advice& advice, double work_left);
  void drop_guide(double work_left = unbounded);  // with it
  void improve_rule() { take_up(coach_.better_rule()); }
  // Whether the run starts over: see Coach::second_opinion.
  bool overrules_guide(const Result& claim);

 private:
  bool stepped_over_events();
  void choose(const Tuning& timing, bool looked_closely);
  [[nodiscard]] bool tunable() const;
  Tuned pilot(int attempt);
  void take_up(const Found& found);
  void start_over(Tuned tuned, int restarts);

  Session& session_;
  const Request& request_;
  State& state_;
  const Aim& aim_;
  Coach coach_;
};

}  // namespace mlp::detail
