// A solve under way: its threads, its clock and its State. The methods' controllers drive it.
#pragma once

#include <chrono>
#include <mutex>
#include <string>

#include "blocks/ledger.hpp"
#include "support/team.hpp"

namespace mlp::detail {

struct Outcome {
  Status status;
  std::string message;
};

class Session {
 public:
  enum class Stop : std::uint8_t { none, max_time, request };

  Session(const Model& model, const Request& request, const Options& options);

  [[nodiscard]] const Model& model() const { return model_; }
  [[nodiscard]] const Request& request() const { return request_; }
  Team& team() { return team_; }
  Workspace& workspace() { return team_.own_workspace(); }

  // Controllers may change it between rounds.
  State& state() { return state_; }
  [[nodiscard]] State snapshot() const;

  // What the last look into the tails added to the error bars, by [component][point]. It follows
  // from the state, and is empty until there has been a look.
  std::vector<double>& unseen() { return unseen_; }
  [[nodiscard]] Result summary() const;

  // Starts the clock, and checks a resumed state's series against the evaluator.
  void start();
  void admit(Evaluator& evaluator);

  // Brings each series up to its goal. A pilot's rounds are too short for an executor.
  void run_round(const Evaluator& evaluator, std::vector<Series>& series, bool pilot = false);

  // The work that the controller expects to remain, the next round included.
  void expect(double work) { expected_work_ = work_ + work; }
  [[nodiscard]] double elapsed() const;
  [[nodiscard]] double seconds_per_work() const;  // these two are NaN while unknown
  [[nodiscard]] double remaining_seconds() const;

  // Why a poll threw, if one did.
  [[nodiscard]] Stop stop() const { return stop_; }
  void report(bool finished);

 private:
  using Clock = std::chrono::steady_clock;

  void poll();
  [[nodiscard]] double finished_work() const;

  const Model& model_;
  const Request& request_;
  const Options& options_;
  mutable std::mutex mutex_;
  State state_;
  std::vector<double> unseen_;
  Clock::time_point started_ = Clock::now();
  double last_report_ = 0;
  double work_ = 0;  // of finished rounds
  double expected_work_ = 0;
  const Ledger* round_ = nullptr;
  Stop stop_ = Stop::none;
  Team team_;
};

}  // namespace mlp::detail
