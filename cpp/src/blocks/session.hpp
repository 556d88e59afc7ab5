// A solve under way: its threads, its clock and its State. It runs the rounds that a Controller
// asks for.
#pragma once

#include <algorithm>
#include <chrono>
#include <functional>
#include <mutex>
#include <optional>

#include "blocks/controller.hpp"
#include "blocks/ledger.hpp"
#include "support/team.hpp"

namespace mlp::detail {

// Whether a stored series is whole, for that many outputs.
bool fits(const Series& series, std::size_t outputs);

class Session {
 public:
  Session(const Request& request, const Options& options);

  Outcome run(Controller& controller);
  // A task that has no rounds, under the same clock and reports.
  Outcome run(const Reporter& reporter, const std::function<Outcome()>& task);

  [[nodiscard]] const Request& request() const { return request_; }
  Team& team() { return team_; }
  Workspace& workspace() { return team_.own_workspace(); }

  // A controller may change it between rounds.
  State& state() { return state_; }
  [[nodiscard]] State snapshot() const;

  // Checks a resumed state's series against the evaluator.
  void admit(Evaluator& evaluator);

  // A round on the side, such as a pilot's, which is too short for an executor.
  void rehearse(const Evaluator& evaluator, std::vector<Series>& series);

  // While one of these lives, the time goes to that much training.
  class Training {
   public:
    Training(Session& session, double work) : session_(session), work_(work) {
      session.training_ = true;
    }
    Training(const Training&) = delete;
    Training& operator=(const Training&) = delete;
    ~Training() {
      session_.training_ = false;
      session_.work_ += work_;
    }

   private:
    Session& session_;
    double work_;
  };

  // The work that the controller expects to remain, the next round included; infinite if it cannot
  // tell.
  void expect(double work) { expected_work_ = work_ + work; }
  void limit_time(double seconds) { max_time_ = std::min(max_time_, seconds); }
  [[nodiscard]] double elapsed() const;
  [[nodiscard]] double seconds_per_work() const;  // NaN while unknown

 private:
  using Clock = std::chrono::steady_clock;

  Outcome run_rounds(Controller& controller);
  Outcome take_g();
  void run_round(Ledger& ledger, const Executor& executor);
  [[nodiscard]] Outcome stopped() const;
  void report_progress(bool finished);
  void poll();
  [[nodiscard]] double finished_work() const;
  [[nodiscard]] double remaining_seconds() const;

  const Request& request_;
  const Options& options_;
  const Reporter* reporter_ = nullptr;
  mutable std::mutex mutex_;
  State state_;
  double max_time_;
  Clock::time_point started_ = Clock::now();
  double last_report_ = 0;
  double work_ = 0;  // of finished rounds
  double expected_work_ = 0;
  const Ledger* round_ = nullptr;
  std::optional<Status> stopped_;  // why a poll threw
  bool training_ = false;
  bool stopped_in_training_ = false;
  Team team_;
};

}  // namespace mlp::detail
