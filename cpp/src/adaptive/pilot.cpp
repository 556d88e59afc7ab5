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

constexpr double budget_share = 0.15;  // of the projected work
constexpr double largest_budget = 0x1p30;
constexpr double worthwhile = 0.75;  // a move must promise this much, or it may be noise
constexpr std::uint32_t first_pilot_stream = 1U << 16U;

class Pilot {
 public:
  Pilot(Session& session, const Request& request, const Guess& first, std::size_t points)
      : session_(session),
        request_(request),
        scale_(static_cast<double>(points) / static_cast<double>(request.points)),
        first_(first),
        start_(first.tuning),
        least_M1_(crowd_rules(points).least_M1) {
    if (!request.adaptive()->M1) start_.M1 = std::max(start_.M1, least_M1_);
    best_ = start_;
    for (std::size_t at = 0; at < first.magnitudes.size(); ++at) {
      tolerances_.push_back(
          {crowd_rules(points).pilot_tolerance * request.tolerance(at).at(first.magnitudes[at]),
           0});
    }
  }

  // A pattern search, repeated with more samples and levels for as long as the budget lasts.
  Tuned operator()(int attempt) {
    const Adaptive& choices = *request_.adaptive();
    std::vector<Move> moves;
    // One terminal sample leaves no room for error if the first levels flatter it.
    if (!choices.M1)
      moves.emplace_back([this](Tuning& t, double by) { scale(t.M1, 4, by, least_M1_, 4096); });
    if (!choices.shift) moves.emplace_back([this](Tuning& t, double by) { nudge(t, by); });
    if (!choices.M) moves.emplace_back([](Tuning& t, double by) { scale(t.M, 2, by, 2, 8); });
    if (choices.start.empty()) {
      moves.emplace_back([this](Tuning& t, double by) {
        t.start = by > 0 ? std::vector<double>(t.start.size()) : first_.tuning.start;
      });
    }
    best_.stream = first_pilot_stream * static_cast<std::uint32_t>(1 + attempt);
    for (level_work_ = attempt == 0 ? 0x1p17 : 0x1p22; affordable(10 * level_work_);
         level_work_ *= 8, ++best_.stream) {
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
    if (session_.model().f.uses_gradient() && best_.M1 > start_.M1) best_.M1 *= 2;
    return {best_, cost_};
  }

 private:
  using Move = std::function<void(Tuning&, double)>;

  static void scale(int& count, int factor, double by, int least, int most) {
    count = std::clamp(by > 0 ? count * factor : count / 2, least, most);
  }

  // A shift beyond f's slopes makes every level small and none of them final.
  void nudge(Tuning& tuning, double by) const {
    const double range = first_.most_slope - first_.least_slope;
    if (range * request_.horizon < 0.2) return;
    const double step = std::max(0.3 / request_.horizon, range / 8);
    tuning.shift = std::clamp(tuning.shift + (by * step), -first_.most_slope, -first_.least_slope);
    tuning.min_levels = first_.min_levels(tuning.shift, request_);
  }

  [[nodiscard]] bool affordable(double more) const {
    return spent_ + more <
           std::min(budget_share * score_, largest_budget / (score_ < hopeless ? 1 : 4));
  }

  // Keeps going in the first direction that helps. While every trial overflows, nothing can help,
  // so the upward move, which steadies the estimator, is followed blindly for a few steps.
  bool either_way(const Move& move) {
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
        } else if (score_ < hopeless || direction < 0 || step >= 2) {
          break;
        }
      }
      if (moved) return true;
    }
    return false;
  }

  // A trial's tiles are narrow, so an interpreter's time goes to its calls, not to their points.
  [[nodiscard]] double call_work(const Tuning& tuning, int levels) const {
    return session_.model().costly_calls() ? 0x1p14 * tuning.steps * std::pow(2.6, levels) : 0;
  }

  // The projected work of the real run. Trials of one pass share their random numbers.
  double trial(const Tuning& tuning) {
    std::vector<Series> series;
    double score = unbounded;
    try {
      Evaluator evaluator(session_.workspace(), session_.model(), request_, tuning);
      int levels = opening_levels;
      const auto work_at = [&](int level) {
        return min_samples * evaluator.sample_work({level}) * static_cast<double>(request_.points);
      };
      while (levels < 8 && work_at(levels) < level_work_) ++levels;
      if (!affordable(work_at(levels - 1))) return unbounded;
      series = opening(session_, evaluator, levels, level_work_);
      spent_ += set_goals(evaluator, series, {}) + call_work(tuning, levels);
      session_.run_round(evaluator, series, true);
      score = scale_ * advise(session_.model(), evaluator, series, tolerances_).projected_work;
    } catch (const NonFinite&) {
      spent_ += level_work_;  // this candidate strays too far; the real run reports it if all do
    }
    // An overflow cuts a round short wherever the threads happen to be, so it goes uncounted.
    for (const Series& each : series) {
      if (score < unbounded) cost_ += each.moments.cost;
    }
    return score;
  }

  static constexpr double hopeless = 1e16;

  Session& session_;
  const Request& request_;
  std::vector<Tolerance> tolerances_;
  double scale_;
  const Guess& first_;
  Tuning start_;
  int least_M1_;
  Tuning best_;
  double score_ = unbounded;
  double spent_ = 0;
  Cost cost_;
  double level_work_ = 0;
};

}  // namespace

bool same_choices(const Tuning& a, const Tuning& b) {
  return std::tie(a.M, a.M1, a.shift, a.start) == std::tie(b.M, b.M1, b.shift, b.start);
}

Tuned tune(Session& session, const Request& few, const Guess& first, int attempt) {
  return Pilot(session, few, first, session.request().points)(attempt);
}

}  // namespace mlp::detail
