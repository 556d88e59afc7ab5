#include "blocks/session.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "blocks/expiry.hpp"
#include "blocks/moments.hpp"
#include "support/text.hpp"

namespace mlp::detail {

bool fits(const Series& series, std::size_t outputs) {
  const Moments& moments = series.moments;
  const std::size_t size = moments.count > 0 ? outputs * series.term.targets : 0;
  for (const auto* values : {&moments.mean, &moments.squares, &moments.low, &moments.high}) {
    if (values->size() != size || !all_finite(*values)) return false;
  }
  const std::uint64_t scrambles = series.term.scrambles;
  for (const std::uint64_t count : {moments.count, series.goal, series.block}) {
    if (scrambles > 0 && count % scrambles != 0) return false;
  }
  return moments.scramble_means.size() == size * scrambles && all_finite(moments.scramble_means) &&
         series.block >= 1 && moments.count <= series.goal && series.goal <= max_samples;
}

namespace {

bool is_bracket_of(const Bracket& bracket, const Request& request) {
  const std::size_t former = bracket.former_error.empty() ? 0 : request.points;
  for (const auto* each : {&bracket.former_lower, &bracket.former_gap, &bracket.former_error}) {
    if (each->size() != former) return false;
  }
  if (bracket.gap.empty()) return true;
  const Series& gap = bracket.gap[0];
  return bracket.gap.size() == 1 && gap.term.level == gap_level && gap.term.first_target == 0 &&
         gap.term.targets == request.targets() && fits(gap, request.outputs());
}

}  // namespace

Session::Session(const Request& request, const Options& options)
    : request_(request),
      options_(options),
      state_(options.resume.value_or(State{})),
      max_time_(request.max_time.value_or(unbounded)),
      team_(request.threads, [this] { poll(); }, options.around_thread) {
  for (const Series& series : state_.series) {
    const Term& term = series.term;
    require(term.first_target < request.targets() && term.level >= terminal_level &&
                term.level < max_depth && term.refinement >= 0 && term.refinement < max_depth &&
                term.targets <= request.targets() - term.first_target &&
                fits(series, request.outputs()),
            "the state to resume does not fit this solve: give the same points, runs and gradient");
  }
  require(is_bracket_of(state_.bracket, request),
          "the state to resume does not fit this solve: give the same points and gradient");
}

State Session::snapshot() const {
  const std::scoped_lock lock(mutex_);
  return state_;
}

Outcome Session::run(Controller& controller) {
  return run(controller, [&] { return request_.horizon == 0 ? take_g() : run_rounds(controller); });
}

Outcome Session::run(const Reporter& reporter, const std::function<Outcome()>& task) {
  reporter_ = &reporter;
  started_ = Clock::now();
  last_report_ = work_ = expected_work_ = 0;
  stopped_.reset();
  Outcome outcome{};
  try {
    outcome = task();
    team_.dismiss();
  } catch (...) {
    team_.dismiss();
    // An executor may have turned our own exception into one of its language's.
    if (!stopped_) throw;
    outcome = stopped();
  }
  if (stopped_ != Status::cancelled) report_progress(/*finished=*/true);
  return outcome;
}

Outcome Session::run_rounds(Controller& controller) {
  require_memory(request_);
  controller.start();
  std::optional<Outcome> outcome;
  while (!outcome) {
    try {
      const Evaluator& evaluator = controller.next_round();
      for (std::vector<Series>* series : {&state_.series, &state_.bracket.gap}) {
        if (series->empty()) continue;
        Ledger ledger(evaluator, *series, mutex_, [this] { poll(); });
        expected_work_ = std::max(expected_work_, work_ + ledger.work());
        run_round(ledger, options_.executor);
      }
      outcome = controller.judge();
    } catch (const Overflow& overflow) {
      outcome = controller.recover(overflow);
    } catch (const NonFinite& error) {
      outcome = controller.recover(error);
    }
  }
  return *outcome;
}

Outcome Session::take_g() {
  state_ = {std::nullopt,
            {{{terminal_level, 0, 0, request_.targets()}, 1, 1, at_expiry(workspace(), request_)}}};
  for (std::size_t at = 0; at < request_.grad_atol.size() * request_.points; ++at) {
    const double doubt =
        peak(state_.series[0].moments, (request_.first_grad() * request_.points) + at);
    if (doubt <= request_.grad_atol[at / request_.points]) continue;
    return {Status::out_of_reach,
            text("t = T, so the gradient is that of g, whose differences leave ", roughly(doubt),
                 " open: g may have a kink or a jump there. Give t < T, or loosen grad_atol")};
  }
  return {Status::exact, "t = T, so the value is g(x)"};
}

Outcome Session::stopped() const {
  const Reporter::Shortfall shortfall = reporter_->shortfall();
  const double left = stopped_in_training_ ? unbounded : remaining_seconds();
  const bool by_clock = stopped_ == Status::max_time;
  return {*stopped_, text(by_clock ? "stopped at max_time, after " + duration(elapsed())
                                   : "stopped on request",
                          stopped_in_training_ ? " while training a guide, " : ", ", shortfall.lack,
                          std::isfinite(left) && left > 0
                              ? text("; about ", duration(left), " more would be needed")
                              : "",
                          by_clock ? ". Raise max_time, or " + shortfall.remedy : "")};
}

void Session::admit(Evaluator& evaluator) {
  for (const Series& gap : state_.bracket.gap)
    require(evaluator.admits(gap.term),
            "the state to resume has early exercise: give the same problem and method");
  for (const Series& series : state_.series) {
    require(evaluator.admits(series.term),
            "the state to resume does not fit this solve: give the same problem and method");
    evaluator.prepare(workspace(), series.term.refinement);
  }
}

void Session::rehearse(const Evaluator& evaluator, std::vector<Series>& series) {
  Ledger ledger(evaluator, series, mutex_, [this] { poll(); });
  run_round(ledger, Executor{});
}

void Session::run_round(Ledger& ledger, const Executor& executor) {
  round_ = &ledger;
  const auto close = [&] {
    work_ += ledger.finished_work();
    round_ = nullptr;
  };
  try {
    if (executor) {
      executor(ledger);
    } else {
      team_.run(ledger.work(), [&](Workspace& own) {
        while (const auto block = ledger.next()) {
          ledger.absorb(*block, ledger.evaluator()(own, *block));
          team_.end_piece(own);
        }
      });
    }
  } catch (...) {
    close();
    throw;
  }
  close();
  require(ledger.complete(), "the executor returned before it had absorbed every block");
}

double Session::elapsed() const {
  return std::chrono::duration<double>(Clock::now() - started_).count();
}

double Session::finished_work() const {
  return work_ + (round_ != nullptr ? round_->finished_work() : 0);
}

double Session::seconds_per_work() const {
  const double finished = finished_work();
  return finished > 0 ? elapsed() / finished : std::numeric_limits<double>::quiet_NaN();
}

double Session::remaining_seconds() const {
  if (expected_work_ == 0 || expected_work_ == unbounded)
    return std::numeric_limits<double>::quiet_NaN();
  return std::max(0.0, expected_work_ - finished_work()) * seconds_per_work();
}

void Session::report_progress(bool finished) {
  if (!options_.progress) return;
  Result result = reporter_->report(snapshot());
  for (std::size_t at = 0; at < result.error.size(); ++at) {
    if (std::isnan(result.error[at])) result.error[at] = 2 * result.standard_error[at];
  }
  const double now = elapsed();
  const double left = max_time_ - now;
  const double expected =
      training_ ? std::numeric_limits<double>::quiet_NaN() : remaining_seconds();
  const double remaining = finished ? 0 : std::max(std::min(expected, left), 0.0);
  const double fraction = std::isnan(remaining) ? 0 : now / (now + remaining);
  const bool stop =
      options_.progress({fraction, now, remaining, result.value, result.error, training_});
  if (stop && !finished) stopped_ = Status::cancelled;
  last_report_ = elapsed();
}

void Session::poll() {
  constexpr double report_interval = 0.1;
  if (options_.cancelled && options_.cancelled()) stopped_ = Status::cancelled;
  if (elapsed() >= last_report_ + report_interval) report_progress(/*finished=*/false);
  if (!stopped_ && elapsed() >= max_time_) stopped_ = Status::max_time;
  stopped_in_training_ = training_;
  if (stopped_) throw Error("the solve was stopped");
}

}  // namespace mlp::detail
