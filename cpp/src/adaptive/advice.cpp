#include "adaptive/advice.hpp"

#include <algorithm>
#include <cmath>

#include "adaptive/assessment.hpp"
#include "adaptive/crowd.hpp"
#include "adaptive/levels.hpp"

namespace mlp::detail {
namespace {

constexpr double few_to_trust = 256;  // samples of a level that are all the same
constexpr double bias_share = 0.3;    // of the tolerance; the rest is for noise

TailKind larger_tail(const Assessment& output, double Tail::* measure) {
  return output.tails[time_tail].*measure > output.tails[picard_tail].*measure ? time_tail
                                                                               : picard_tail;
}

class Adviser {
 public:
  Adviser(const Model& model, const Evaluator& evaluator, const std::vector<Series>& series,
          const std::vector<Tolerance>& tolerances, const std::vector<Unseen>& unseen)
      : request_(evaluator.request()),
        rules_(crowd_rules(request_.points)),
        series_(series),
        tolerances_(tolerances),
        unseen_(unseen),
        assess_(model, series, evaluator.tuning(), request_.horizon, total(unseen)),
        min_levels_(evaluator.tuning().min_levels),
        shifted_(evaluator.tuning().shift != 0),
        works_(sample_works(evaluator, series)) {
    advice_.goals.resize(series.size());
    advice_.spent_work = spent_work(evaluator, series);
  }

  Advice operator()() {
    const std::size_t values = request_.components * request_.points;
    for (std::size_t at = 0; at < values; ++at) {
      const Assessment u = assess_(at, rules_.signal_margin);
      consider_value(at, u);
      seek_rare_events(at, u);
      if (request_.gradient) consider_gradient(at, tolerances_[at].at(u.value));
    }
    // A few percent of the work on each level keeps its variance, and so the tail's rate, known.
    for (std::size_t i = 0; i < series_.size() && !advice_.met; ++i) {
      raise(i, std::min(0.02 * advice_.spent_work / std::max(works_[i], 1.0), 1024.0));
    }
    return advice_;
  }

 private:
  [[nodiscard]] double count(std::size_t i) const {
    return static_cast<double>(series_[i].moments.count);
  }

  // Returns whether that asks for more samples.
  bool raise(std::size_t i, double goal) {
    advice_.goals[i] = std::max(advice_.goals[i], goal);
    return works_[i] > 0 && goal > count(i);
  }

  // The cheapest way to a standard error: samples in proportion to sqrt(variance / work).
  bool allocate(const std::vector<double>& variance, double standard_error) {
    double total = 0;
    for (std::size_t i = 0; i < series_.size(); ++i) total += std::sqrt(variance[i] * works_[i]);
    bool more = false;
    for (std::size_t i = 0; i < series_.size(); ++i) {
      if (works_[i] == 0 || variance[i] == 0) continue;
      const double goal =
          std::sqrt(variance[i] / works_[i]) / standard_error * (total / standard_error);
      more = raise(i, std::min(goal, rules_.most_growth * count(i))) || more;
    }
    return more;
  }

  // The error bar is the noise plus the tail, whose own noise comes from the last levels.
  // Weighting their variances for that turns the whole into one allocation.
  [[nodiscard]] std::vector<double> weighted_variance(const Assessment& u) const {
    std::vector<double> variance = u.variance;
    for (std::size_t i = 0; i < series_.size(); ++i) {
      const TailKind kind = kind_of(series_[i].term);
      const std::vector<double>& reach = u.tails[kind].reach;
      const auto j = static_cast<std::size_t>(assess_.depth(kind) - depth_of(series_[i].term));
      if (j < reach.size()) variance[i] *= 1 + std::min(2 * reach[j] * reach[j], 400.0);
    }
    return variance;
  }

  // Only more samples can turn what is unseen into a variance.
  void seek_unseen(std::size_t at, const Assessment& u) {
    constexpr double growth = 4;
    constexpr double worth_seeking = 0.25;  // of the largest series' part
    double largest = 0;
    for (const Unseen& each : unseen_) {
      if (!each.mean.empty()) largest = std::max(largest, each.mean[at]);
    }
    const Tolerance& tolerance = tolerances_[at];
    const double aim = std::isfinite(u.unseen) ? tolerance.at(std::abs(u.value) + u.unseen) : 1;
    for (std::size_t i = 0; i < unseen_.size(); ++i) {
      if (unseen_[i].mean.empty() || unseen_[i].mean[at] < worth_seeking * largest) continue;
      raise(i, growth * count(i));
      const double root = standard_errors_in_bar * unseen_[i].root_mean_square[at] / aim;
      advice_.unseen_work = std::max(advice_.unseen_work, root * root * works_[i]);
    }
  }

  void consider_value(std::size_t at, const Assessment& u) {
    const double tolerance = tolerances_[at].at(u.value);
    const double error = u.error();
    if (u.all_zero && tolerances_[at].absolute == 0) {
      advice_.blind = advice_.blind.value_or(at);
      return;
    }
    const double hopeful =
        tolerances_[at].at(std::abs(u.value) + std::min(error, 8 * u.standard_error));
    advice_.projected_work = std::max(advice_.projected_work, project(u, tolerance));
    advice_.hopeful_work = std::max(advice_.hopeful_work, project(u, hopeful));
    // Means that are small beside their samples may have cancelled by chance. One more level tells.
    if (u.tail(&Tail::hidden) > error) advice_.deepen[picard_tail] = true;
    if (error <= tolerance) return;
    advice_.met = false;
    advice_.exploding = advice_.exploding || u.outburst > 3e3;
    advice_.below_rounding =
        advice_.below_rounding || (hopeful < 2 * u.rounding && error < 8 * u.rounding);

    if (u.unseen > bias_share * std::max(tolerance, u.noise())) {
      seek_unseen(at, u);
      if (u.unseen > u.noise()) return;
    }

    // Aim a third of the way down at a time, so that each round is planned on sound variances.
    const double aim = std::max({tolerance, 2 * u.standard_error / 3, 2 * u.rounding});
    const double signal = u.tail(&Tail::signal);
    bool deepen = signal > bias_share * aim;
    if (deepen) advice_.deepen[larger_tail(u, &Tail::signal)] = true;
    for (const TailKind kind : {picard_tail, time_tail}) {
      const Tail& tail = u.tails[kind];
      if (tail.ratio < 0.8 || tail.bound <= bias_share * aim) continue;
      deepen = advice_.deepen[kind] = true;
      const bool rising = tail.ratio >= 1 && tail.decay > 0.3;
      if (!rising || assess_.depth(kind) + 1 < min_levels_) continue;
      advice_.rising = true;
      advice_.exploding = advice_.exploding || u.outburst > 50;
    }
    if (deepen) return;

    const std::vector<double> variance = weighted_variance(u);
    double standard_error = (aim - signal - u.rounding) / (1.04 * standard_errors_in_bar);
    double now = 0;
    for (std::size_t i = 0; i < series_.size(); ++i) now += variance[i] / count(i);
    standard_error = std::min(standard_error, std::sqrt(now) * std::clamp(aim / error, 0.3, 0.95));
    if (!allocate(variance, standard_error)) advice_.deepen[larger_tail(u, &Tail::bound)] = true;
  }

  // A variance that rests on a handful of samples, or on none, is worth a little work to confirm.
  void seek_rare_events(std::size_t at, const Assessment& u) {
    for (std::size_t i = 0; i < series_.size(); ++i) {
      const Moments& moments = series_[i].moments;
      const double largest = peak(moments, at);
      const bool terminal = series_[i].term.level == terminal_level;
      const bool flat = largest <= u.rounding;
      const double matters = 0.1 * tolerances_[at].at(u.value) * std::sqrt(count(i));
      if (depth_of(series_[i].term) > 1 || !(flat || (sparse(moments, at) && largest > matters)))
        continue;
      // A shift is meant to leave a linear f flat, and the probes of the tails look for its kinks.
      if (flat && shifted_ && series_[i].term.level > 0 && count(i) >= few_to_trust) continue;
      const double budget = u.all_zero && terminal ? 0x1p28 : (terminal ? 0x1p24 : 0x1p21);
      const double enough =
          std::max(budget / std::max(works_[i], 1.0), terminal ? 4096.0 : few_to_trust);
      if (count(i) < enough && raise(i, std::min(8 * count(i), enough))) advice_.settled = false;
    }
  }

  // z sqrt(T - t) has the units of u. Its standard error is held to the same tolerance, and its
  // visible bias to half of its standard error.
  void consider_gradient(std::size_t value_at, double tolerance) {
    const std::size_t point = value_at % request_.points;
    const std::size_t first = request_.components + (value_at / request_.points * request_.dim);
    std::vector<Assessment> zs;
    double aim = tolerance / std::sqrt(request_.horizon);
    for (std::size_t row = first; row < first + request_.dim; ++row) {
      zs.push_back(assess_((row * request_.points) + point, 3));
      aim = std::max(aim, tolerances_[value_at].relative *
                              (std::abs(zs.back().value) + zs.back().standard_error));
    }
    for (const Assessment& z : zs) {
      if (z.standard_error > aim) {
        allocate(z.variance, std::max(0.9 * aim, z.standard_error / 3));
        advice_.settled = false;
      }
      if (z.tail(&Tail::signal) > std::max({z.standard_error / 2, aim / 30, z.rounding})) {
        advice_.deepen[larger_tail(z, &Tail::signal)] = true;
      }
    }
  }

  // The work of optimal allocation, with the levels carried on at their present rates.
  [[nodiscard]] double project(const Assessment& u, double tolerance) const {
    double roots = 0;
    double floor = 0;
    for (const TailKind kind : {picard_tail, time_tail}) {
      double last_root = 0;
      std::array<double, 2> last_works{};
      for (std::size_t i = 0; i < series_.size(); ++i) {
        if (kind_of(series_[i].term) != kind) continue;
        const double root = std::sqrt(u.variance[i] * works_[i]);
        const int back = assess_.depth(kind) - depth_of(series_[i].term);
        roots += root;
        floor += min_samples * works_[i];
        if (back == 0) last_root += root;
        if (back == 0 || back == 1) last_works[static_cast<std::size_t>(back)] += works_[i];
      }
      if (last_works[1] == 0) continue;
      const double growth = kind == time_tail ? 2 : last_works[0] / last_works[1];
      const double trend = u.tails[kind].trend;
      const int least = kind == picard_tail ? min_levels_ : 0;
      double tail = u.tails[kind].central;
      for (int levels = assess_.depth(kind) + 1;
           levels < 60 && (tail > bias_share * tolerance || levels < least); ++levels) {
        // A high rate eases with depth, as in c^l / l!.
        const double eased = trend * (assess_.depth(kind) - 0.5) / levels;
        const double rate = std::clamp(eased, std::clamp(trend, 0.25, 0.65), 4.0);
        tail *= std::max(rate, 0.5);
        roots += last_root *= rate * std::sqrt(growth);
        floor += min_samples * (last_works[0] *= growth);
      }
      roots += 3 * last_root;  // the tail's bound needs the last levels better than their share
    }
    const double per_noise = 2.8 * roots / std::max(tolerance, 1e-300);
    return std::min((per_noise * per_noise) + floor, 1e200);
  }

  const Request& request_;
  CrowdRules rules_;
  const std::vector<Series>& series_;
  const std::vector<Tolerance>& tolerances_;
  const std::vector<Unseen>& unseen_;
  Assessor assess_;
  int min_levels_;
  bool shifted_;
  std::vector<double> works_;
  Advice advice_;
};

}  // namespace

Advice advise(const Model& model, const Evaluator& evaluator, const std::vector<Series>& series,
              const std::vector<Tolerance>& tolerances, const std::vector<Unseen>& unseen) {
  return Adviser(model, evaluator, series, tolerances, unseen)();
}

}  // namespace mlp::detail
