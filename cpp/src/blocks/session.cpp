#include "blocks/session.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "blocks/summary.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

bool fits(const Series& series, std::size_t outputs) {
  const Moments& moments = series.moments;
  const std::size_t size = moments.count > 0 ? outputs * series.term.targets : 0;
  for (const auto* values : {&moments.mean, &moments.squares, &moments.low, &moments.high}) {
    const auto finite = [](double value) { return std::isfinite(value); };
    if (values->size() != size || !std::all_of(values->begin(), values->end(), finite))
      return false;
  }
  return series.block >= 1 && moments.count <= series.goal && series.goal <= max_samples;
}

}  // namespace

Session::Session(const Model& model, const Request& request, const Options& options)
    : model_(model),
      request_(request),
      options_(options),
      state_(options.resume.value_or(State{})),
      team_(request.threads, [this] { poll(); }, options.around_thread) {
  for (const Series& series : state_.series) {
    const Term& term = series.term;
    require(term.first_target < request.targets() && term.level >= terminal_level &&
                term.level < max_depth && term.refinement >= 0 && term.refinement < max_depth &&
                term.targets <= request.targets() - term.first_target &&
                fits(series, request.outputs()),
            "the state to resume does not fit this solve: give the same points, runs and gradient");
  }
}

State Session::snapshot() const {
  const std::scoped_lock lock(mutex_);
  return state_;
}

Result Session::summary() const { return summarise(model_, request_, snapshot(), unseen_); }

void Session::start() {
  started_ = Clock::now();
  last_report_ = work_ = expected_work_ = 0;
  stop_ = Stop::none;
}

void Session::admit(Evaluator& evaluator) {
  for (const Series& series : state_.series) {
    require(evaluator.admits(series.term),
            "the state to resume does not fit this solve: give the same problem and method");
    evaluator.prepare(workspace(), series.term.refinement);
  }
}

void Session::run_round(const Evaluator& evaluator, std::vector<Series>& series, bool pilot) {
  Ledger ledger(evaluator, series, mutex_, [this] { poll(); });
  round_ = &ledger;
  if (!pilot) expected_work_ = std::max(expected_work_, work_ + ledger.work());
  const auto close = [&] {
    work_ += ledger.finished_work();
    round_ = nullptr;
  };
  try {
    if (options_.executor && !pilot) {
      options_.executor(ledger);
    } else {
      team_.run(ledger.work(), [&](Workspace& own) {
        while (const auto block = ledger.next()) {
          ledger.absorb(*block, evaluator(own, *block));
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
  if (expected_work_ == 0) return std::numeric_limits<double>::quiet_NaN();
  return std::max(0.0, expected_work_ - finished_work()) * seconds_per_work();
}

void Session::report(bool finished) {
  if (!options_.progress) return;
  Result result = summary();
  if (request_.adaptive() == nullptr) {
    result.error = result.standard_error;
    for (double& error : result.error) error *= 2;
  }
  const double now = elapsed();
  const double left = request_.max_time.value_or(unbounded) - now;
  const double remaining = finished ? 0 : std::max(std::min(remaining_seconds(), left), 0.0);
  const double fraction = std::isnan(remaining) ? 0 : now / (now + remaining);
  const bool stop = options_.progress({fraction, now, remaining, result.value, result.error});
  if (stop && !finished) stop_ = Stop::request;
  last_report_ = elapsed();
}

void Session::poll() {
  constexpr double report_interval = 0.1;
  if (options_.cancelled && options_.cancelled()) stop_ = Stop::request;
  if (elapsed() >= last_report_ + report_interval) report(false);
  if (stop_ == Stop::none && elapsed() >= request_.max_time.value_or(unbounded)) {
    stop_ = Stop::max_time;
  }
  if (stop_ != Stop::none) throw Error("the solve was stopped");
}

}  // namespace mlp::detail
