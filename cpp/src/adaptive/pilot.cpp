#include "adaptive/pilot.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <tuple>

#include "adaptive/advice.hpp"
#include "adaptive/crowd.hpp"
#include "adaptive/levels.hpp"
#include "mlp/errors.hpp"

namespace mlp::detail {
namespace {

constexpr double budget_share = 0.15;      // of the projected work
constexpr double largest_budget = 0x1p30;  // about two seconds
constexpr double hopeless = 1e16;          // a score that is unlikely to be mended...
constexpr double hopeless_cut = 4;         // ...so that it gets this many times less
constexpr double worthwhile = 0.75;        // a move must promise this much, or it may be noise
constexpr std::uint32_t first_pilot_stream = 1U << 16U;

class Pilot {
 public:
  Pilot(Session& session, const Request& few, const Aim& aim, const Guess& first,
        bool guide_follows)
      : session_(session),
        guide_follows_(guide_follows),
        request_(few),
        choices_(aim.choices),
        rules_(crowd_rules(session.request().points)),
        tolerances_(aim.tolerances(few.points)),
        scale_(static_cast<double>(session.request().points) / static_cast<double>(few.points)),
        first_(first),
        start_(first.tuning) {
    if (!choices_.M1) start_.M1 = std::max(start_.M1, rules_.least_M1);
    best_ = start_;
    for (std::size_t at = 0; at < tolerances_.size(); ++at) {
      tolerances_[at] = {rules_.pilot_tolerance * tolerances_[at].at(first.magnitudes[at])};
    }
  }

  // A pattern search, repeated with more samples and levels for as long as the budget lasts.
  Tuned operator()(int attempt) {
    constexpr double first_level_work = 0x1p17;   // twice an opening's
    constexpr double second_level_work = 0x1p22;  // reaches the levels that raised the doubt
    constexpr double trials_per_pass = 10;        // at the least
    constexpr double pass_growth = 8;             // about two more levels
    const std::vector<Move> moves = open_moves();
    best_.stream = first_pilot_stream * static_cast<std::uint32_t>(1 + attempt);
    for (level_work_ = attempt == 0 ? first_level_work : second_level_work;
         affordable(trials_per_pass * level_work_); level_work_ *= pass_growth, ++best_.stream) {
      score_ = trial(best_);
      // The last pass may have followed its own noise.
      Tuning original = start_;
      original.stream = best_.stream;
      if (!same_choices(original, best_)) {
        const double score = trial(original);
        if (score < score_) std::tie(best_, score_) = std::tie(original, score);
      }
      for (bool moved = true; moved && affordable(0);) {
        moved = false;
        for (const Move& move : moves) moved = either_way(move) || moved;
      }
    }
    // Noise in z can feed on itself at depths that no trial reached, so leave a margin.
    if (request_.model.f.uses_gradient() && best_.M1 > start_.M1) best_.M1 *= 2;
    return {best_, cost_};
  }

 private:
  using Move = std::function<void(Tuning&, double)>;

  struct Range {
    int factor;  // upward; downward, a count is halved
    int least;
    int most;

    void move(int& count, double by) const {
      count = std::clamp(by > 0 ? count * factor : count / 2, least, most);
    }
  };

  [[nodiscard]] std::vector<Move> open_moves() const {
    constexpr Range copies{2, 2, 8};  // more cost too much on deep levels
    // One terminal sample leaves no room for error if the first levels flatter it.
    const Range terminals{4, rules_.least_M1, 4096};
    std::vector<Move> moves;
    if (!choices_.pathwise && first_.may_be_pathwise && start_.drifts.empty())
      moves.emplace_back([](Tuning& t, double by) { t.pathwise = by > 0; });
    if (!has_levels(request_.model, start_)) return moves;
    if (!choices_.M1) moves.emplace_back([=](Tuning& t, double by) { terminals.move(t.M1, by); });
    if (!choices_.shift) moves.emplace_back([this](Tuning& t, double by) { nudge(t, by); });
    if (!choices_.M) moves.emplace_back([=](Tuning& t, double by) { copies.move(t.M, by); });
    if (choices_.start.empty()) {
      moves.emplace_back([this](Tuning& t, double by) {
        t.start = by > 0 ? std::vector<double>(t.start.size()) : first_.tuning.start;
      });
    }
    // Noise in u is seldom what holds the levels back.
    if (!choices_.jackknife && start_.M <= max_jackknife_parts &&
        request_.model.f.uses_gradient()) {
      moves.emplace_back([](Tuning& t, double by) { t.jackknife = by > 0; });
    }
    return moves;
  }

  // A shift beyond f's slopes makes every level small and none of them final.
  void nudge(Tuning& tuning, double by) const {
    constexpr double nearly_linear = 0.2;  // the range times T - t: any shift within it will do
    constexpr double least_step = 0.3;     // times T - t: less is lost in a trial's noise
    constexpr double steps_in_range = 8;
    const double range = first_.most_slope - first_.least_slope;
    if (range * request_.horizon < nearly_linear) return;
    const double step = std::max(least_step / request_.horizon, range / steps_in_range);
    tuning.shift = std::clamp(tuning.shift + (by * step), -first_.most_slope, -first_.least_slope);
    tuning.min_levels = first_.min_levels(tuning.shift, request_, choices_);
  }

  [[nodiscard]] bool affordable(double more, bool differences = false) const {
    constexpr double long_run = 0x1p35;
    constexpr double short_search = 0x1p26;
    constexpr double first_lesson = 0x1p29;  // which differences of g may make needless
    if (guide_follows_ && score_ > long_run &&
        spent_ + more > (differences ? first_lesson : short_search))
      return false;
    return spent_ + more <
           std::min(budget_share * score_, largest_budget / (score_ < hopeless ? 1 : hopeless_cut));
  }

  // Keeps going in the first direction that helps. While every trial overflows, nothing can help,
  // so the upward move, which steadies the estimator, is followed blindly for a few steps.
  bool either_way(const Move& move) {
    constexpr int blind_steps = 2;
    for (const double direction : {1.0, -1.0}) {
      bool moved = false;
      Tuning candidate = best_;
      for (int step = 0; affordable(0); ++step) {
        const Tuning before = candidate;
        move(candidate, direction * (1 + step));
        if (same_choices(candidate, before)) break;
        const double score = trial(candidate);
        if (score < worthwhile * score_) {
          best_ = candidate;
          score_ = score;
          moved = true;
        } else if (score_ < hopeless || direction < 0 || step >= blind_steps) {
          break;
        }
      }
      if (moved) return true;
    }
    return false;
  }

  // A trial's tiles are narrow, so an interpreter's time goes to its calls, not to their points.
  [[nodiscard]] double call_work(const Tuning& tuning, int levels) const {
    constexpr double one_call = 0x1p14;      // some tens of microseconds
    constexpr double calls_per_level = 2.6;  // the growth of the recursion's tree
    if (!request_.model.costly_calls()) return 0;
    const auto dates = static_cast<double>(request_.model.dates_within(request_.horizon));
    return one_call * (tuning.steps + dates) * std::pow(calls_per_level, levels);
  }

  // The projected work of the real run. Trials of one pass share their random numbers.
  double trial(const Tuning& tuning) {
    constexpr int most_levels = 8;  // by then the rate has shown
    try {
      Evaluator evaluator = nested_evaluator(session_.workspace(), request_, tuning);
      int levels = opening_levels;
      const auto work_at = [&](int level) {
        return least_work(evaluator, level) * static_cast<double>(request_.points);
      };
      const bool nested = has_levels(request_.model, tuning);
      while (nested && levels < most_levels && work_at(levels) < level_work_) ++levels;
      if (!affordable(work_at(nested ? levels - 1 : terminal_level),
                      tuning.pathwise && !start_.pathwise))
        return unbounded;
      std::vector<Series> series = opening(session_.workspace(), evaluator, levels, level_work_);
      spent_ += set_goals(evaluator, series, {}) + call_work(tuning, nested ? levels : 0);
      session_.rehearse(evaluator, series);
      const double score = scale_ * advise(evaluator, series, tolerances_).projected_work;
      // An overflow cuts a round short wherever the threads happen to be, so only a whole one
      // counts.
      for (const Series& each : series) cost_ += each.moments.cost;
      return score;
    } catch (const NonFinite&) {
      spent_ += level_work_;  // this candidate strays too far; the real run reports it if all do
      return unbounded;
    }
  }

  Session& session_;
  bool guide_follows_;
  const Request& request_;
  const Adaptive& choices_;
  CrowdRules rules_;
  std::vector<Tolerance> tolerances_;
  double scale_;
  const Guess& first_;
  Tuning start_;
  Tuning best_;
  double score_ = unbounded;
  double spent_ = 0;
  Cost cost_;
  double level_work_ = 0;
};

}  // namespace

bool same_choices(const Tuning& a, const Tuning& b) {
  return std::tie(a.M, a.M1, a.shift, a.start, a.jackknife, a.pathwise) ==
         std::tie(b.M, b.M1, b.shift, b.start, b.jackknife, b.pathwise);
}

Tuned tune(Session& session, const Request& few, const Aim& aim, const Guess& first, int attempt,
           bool guide_follows) {
  return Pilot(session, few, aim, first, guide_follows)(attempt);
}

}  // namespace mlp::detail
