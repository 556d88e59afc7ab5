#include "adaptive/advice.hpp"

#include <algorithm>
#include <cmath>

#include "adaptive/allocation.hpp"
#include "adaptive/crowd.hpp"
#include "blocks/moments.hpp"

namespace mlp::detail {
namespace {

constexpr double bias_share = 0.3;  // of the tolerance; the rest is for noise
constexpr double crowd_margin = 3;  // see Tail: among many coordinates, some stand out by chance
constexpr double most_cut = 3;      // of the noise in a round, since its variances are unsound

TailKind larger_tail(const Assessment& u, double Tail::* measure) {
  return u.tails[time_tail].*measure > u.tails[picard_tail].*measure ? time_tail : picard_tail;
}

bool noisy(const Tail& tail) {
  // Four times the samples would gain as much, at a level's cost.
  constexpr double quick_ratio = 0.5;
  return tail.newton && tail.rate.ratio >= quick_ratio;
}

class Adviser {
 public:
  Adviser(const Outline& outline, const std::vector<Series>& series,
          const std::vector<double>& works, const std::vector<Tolerance>& tolerances,
          const std::vector<Unseen>& unseen)
      : outline_(outline),
        rules_(crowd_rules(outline.points, outline.guided)),
        series_(series),
        works_(works),
        tolerances_(tolerances),
        unseen_(unseen),
        assess_(outline, series, total(unseen)) {
    advice_.goals.resize(series.size());
    for (std::size_t i = 0; i < series.size(); ++i) advice_.spent_work += works[i] * count(i);
  }

  Advice operator()() {
    constexpr double upkeep = 0.02;  // of the work, on each level, keeps the tail's rate known...
    constexpr double upkeep_samples = 1024;  // ...and so do this many samples
    for (std::size_t at = 0; at < tolerances_.size(); ++at) {
      const double value = consider(at, tolerances_[at], rules_.signal_margin);
      if (outline_.z_rows > 0 && outline_.grad_atol.empty())
        consider_z(at, tolerances_[at].at(value));
    }
    for (std::size_t entry = 0; entry < outline_.grad_atol.size(); ++entry) {
      for (std::size_t point = 0; point < outline_.points; ++point)
        consider(outline_.grad_at(entry, point), {outline_.grad_atol[entry]}, crowd_margin);
    }
    for (std::size_t i = 0; i < series_.size() && !advice_.met; ++i) {
      raise(i, std::min(upkeep * advice_.spent_work / std::max(works_[i], 1.0), upkeep_samples));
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

  // Returns the output's value.
  double consider(std::size_t at, const Tolerance& tolerance, double margin) {
    const Assessment u = assess_(at, margin);
    if (tolerance.absolute < unbounded) {
      consider_value(at, u, tolerance);
      seek_rare_events(at, u, tolerance.at(u.value));
    }
    return u.value;
  }

  bool allocate(const std::vector<double>& variance, const std::vector<double>& order,
                double standard_error) {
    constexpr double sharp_order = 1.6;  // from here on, a net with a few points more is no better
    std::vector<Yield> yields(series_.size());
    for (std::size_t i = 0; i < series_.size(); ++i)
      yields[i] = {variance[i], works_[i], count(i), order[i]};
    const std::vector<double> goals = cheapest_counts(yields, standard_error);
    bool more = false;
    for (std::size_t i = 0; i < series_.size(); ++i) {
      double goal = std::min(goals[i], rules_.most_growth * count(i));
      if (order[i] > sharp_order && goal > count(i)) goal = std::exp2(std::ceil(std::log2(goal)));
      more = raise(i, goal) || more;
    }
    return more;
  }

  // The error bar is the noise plus the tail, whose own noise comes from the last levels.
  // Weighting their variances for that turns the whole into one allocation.
  [[nodiscard]] std::vector<double> weighted_variance(const Assessment& u) const {
    constexpr double most_weight = 400;  // a reach beyond this calls for levels, not samples
    std::vector<double> variance = u.variance;
    for (std::size_t i = 0; i < series_.size(); ++i) {
      const TailKind kind = kind_of(series_[i].term);
      const std::vector<double>& reach = u.tails[kind].reach;
      const auto j = static_cast<std::size_t>(assess_.depth(kind) - depth_of(series_[i].term));
      if (j < reach.size()) variance[i] *= 1 + std::min(reach[j] * reach[j], most_weight);
    }
    return variance;
  }

  // Only more samples can turn what is unseen into a variance.
  void seek_unseen(std::size_t at, const Assessment& u, const Tolerance& tolerance) {
    constexpr double near_miss = 1.5;       // in tolerances
    constexpr double worth_seeking = 0.25;  // of what the largest series adds
    double largest = 0;
    for (const Unseen& each : unseen_) {
      if (at < each.mean.size()) largest = std::max(largest, each.mean[at]);
    }
    const double aim = std::isfinite(u.unseen) ? tolerance.at(std::abs(u.value) + u.unseen) : 1;
    for (std::size_t i = 0; i < unseen_.size(); ++i) {
      if (at >= unseen_[i].mean.size() || unseen_[i].mean[at] < worth_seeking * largest) continue;
      raise(i, (u.error() < near_miss * aim ? 2 : 4) * count(i));
      const double root = standard_errors_in_bar * unseen_[i].root_mean_square[at] / aim;
      const double to_rule_out =
          unseen_[i].unhit.empty() ? 0 : count(i) * unseen_[i].unhit[at] / (bias_share * aim);
      advice_.unseen_work =
          std::max(advice_.unseen_work, std::max(root * root, to_rule_out) * works_[i]);
    }
  }

  void consider_value(std::size_t at, const Assessment& u, const Tolerance& asked) {
    constexpr double most_hope = 8;      // standard errors by which the value may yet grow
    constexpr double explosion = 3e3;    // an outburst that no convergent run comes back from
    constexpr double least_aim = 2;      // in roundings: the bar holds one, and noise needs room
    constexpr double near_rounding = 8;  // a bar of fewer roundings will not narrow further
    const double tolerance = asked.at(u.value);
    const double error = u.error();
    if (u.all_zero && asked.absolute == 0) {
      advice_.blind = advice_.blind.value_or(at);
      return;
    }
    const double hopeful =
        asked.at(std::abs(u.value) + std::min(error, most_hope * u.standard_error));
    advice_.projected_work = std::max(advice_.projected_work, project(at, u, tolerance));
    advice_.hopeful_work = std::max(advice_.hopeful_work, project(at, u, hopeful));
    for (std::size_t i = 0; i < series_.size(); ++i) {
      const double samples =
          count(i) * std::pow(u.variance[i] / count(i) / hopeful / hopeful, 1 / u.order[i]);
      if (depth_of(series_[i].term) == 0)
        advice_.first_terms_work = std::max(advice_.first_terms_work, samples * works_[i]);
    }
    // Means that are small beside their samples may have cancelled by chance. One more level tells.
    // A guide's next level is so costly that the bar takes this in instead, if there is room.
    if (u.tail(&Tail::hidden) > (outline_.guided ? tolerance : error))
      advice_.deepen[picard_tail] = true;
    if (noisy(u.tails[picard_tail]))
      advice_.noisiness = std::max(advice_.noisiness, u.tail(&Tail::hidden) / hopeful);
    if (error <= tolerance) return;
    advice_.met = false;
    advice_.exploding = advice_.exploding || u.outburst > explosion;
    advice_.below_rounding = advice_.below_rounding || (hopeful < least_aim * u.rounding &&
                                                        error < near_rounding * u.rounding);

    if (u.unseen > bias_share * std::max(tolerance, u.noise())) {
      seek_unseen(at, u, asked);
      if (u.unseen > u.noise()) return;
    }

    const double aim =
        std::max({tolerance, 2 * u.standard_error / most_cut, least_aim * u.rounding});
    if (!call_for_levels(u, aim)) call_for_samples(u, aim);
  }

  bool call_for_levels(const Assessment& u, double aim) {
    constexpr double slow_ratio = 0.8;  // from here on, more samples will not tame the tail's bound
    constexpr double near_peak = 0.3;   // a level further below the largest is no longer rising
    constexpr double rising_explosion = 50;  // an outburst that is hopeless while the levels rise
    bool deepen = u.tail(&Tail::signal) > bias_share * aim;
    if (deepen) advice_.deepen[larger_tail(u, &Tail::signal)] = true;
    for (const TailKind kind : {picard_tail, time_tail}) {
      const Tail& tail = u.tails[kind];
      const bool matters = tail.newton ? advice_.deepen[kind] : tail.bound > bias_share * aim;
      if (tail.rate.ratio < slow_ratio || !matters) continue;
      deepen = advice_.deepen[kind] = true;
      const bool rising = tail.rate.ratio >= 1 && tail.rate.decay > near_peak;
      if (!rising || assess_.depth(kind) + 1 < outline_.min_levels) continue;
      advice_.rising = true;
      advice_.exploding = advice_.exploding || u.outburst > rising_explosion;
    }
    return deepen;
  }

  void call_for_samples(const Assessment& u, double aim) {
    constexpr double overshoot = 1.04;  // so that a round seldom ends just short
    constexpr double least_left = 0.3;  // of the standard error after a round, as with `most_cut`
    constexpr double most_left = 0.95;  // a round that gains less is not worth its overhead
    const std::vector<double> variance = weighted_variance(u);
    const double bias = u.tail(&Tail::signal);
    const double left = aim - u.rounding - std::min(u.tail(&Tail::evident), bias);
    double standard_error = left * std::sqrt(1 - std::pow(std::min(bias / left, most_left), 2)) /
                            (overshoot * standard_errors_in_bar);
    standard_error = std::min(standard_error, aim / (overshoot * least_standard_errors));
    double now = 0;
    for (std::size_t i = 0; i < series_.size(); ++i) now += variance[i] / count(i);
    standard_error = std::min(standard_error,
                              std::sqrt(now) * std::clamp(aim / u.error(), least_left, most_left));
    if (!allocate(variance, u.order, standard_error))
      advice_.deepen[larger_tail(u, &Tail::bound)] = true;
  }

  // A variance that rests on a handful of samples, or on none, is worth a little work to confirm.
  void seek_rare_events(std::size_t at, const Assessment& u, double tolerance) {
    constexpr double visible = 0.1;            // of the tolerance, in the standard error
    constexpr double level_samples = 256;      // that are all the same, to be believed
    constexpr double terminal_samples = 4096;  // g's kinks are the likeliest to be missed
    constexpr double level_work = 0x1p21;      // or as many as a few milliseconds buy,
    constexpr double terminal_work = 0x1p24;   // for g a few hundredths of a second,
    constexpr double all_zero_work = 0x1p28;   // and half a second before calling a value 0
    constexpr double growth = 8;               // in one round, since the first hit ends the search
    for (std::size_t i = 0; i < series_.size(); ++i) {
      const auto& [term, goal, block, moments] = series_[i];
      const double largest = peak(moments, at);
      const bool terminal = term.level == terminal_level;
      const bool flat = largest <= u.rounding && assess_.hidden_by_hedge(term, at) == 0;
      const double matters = visible * tolerance * std::sqrt(count(i));
      // A drift settles one rare payoff long before the plain paths could meet another.
      const bool doubtful = flat || (sparse(moments, at) && largest > matters) ||
                            (outline_.tilted && terminal && term.refinement == 0);
      // A shift is meant to leave a linear f flat, and the probes of the tails look for its kinks.
      const bool shifted = (outline_.shift != 0 || outline_.guided) && term.level > 0;
      if (!doubtful || depth_of(term) > 1 || (flat && shifted && count(i) >= level_samples))
        continue;
      const double budget =
          u.all_zero && terminal ? all_zero_work : (terminal ? terminal_work : level_work);
      // Under a time guide, level 1 must also speak for those that are not run.
      const bool crucial = terminal || (outline_.flat_guide && term.level == 1);
      const double enough =
          std::max(budget / std::max(works_[i], 1.0), crucial ? terminal_samples : level_samples);
      if (count(i) < enough && raise(i, std::min(growth * count(i), enough)))
        advice_.settled = false;
    }
  }

  // z sqrt(T - t) has the units of u. Its standard error is held to the same tolerance, and its
  // visible bias to half of its standard error.
  void consider_z(std::size_t value_at, double tolerance) {
    constexpr double undershoot = 0.9;  // so that all of them pass at once
    constexpr double negligible = 30;   // a bias this many times below the aim is left alone
    const std::size_t point = value_at % outline_.points;
    const std::size_t first = outline_.components + (value_at / outline_.points * outline_.z_rows);
    std::vector<Assessment> zs;
    double aim = tolerance / std::sqrt(outline_.horizon);
    for (std::size_t row = first; row < first + outline_.z_rows; ++row) {
      zs.push_back(assess_((row * outline_.points) + point, crowd_margin));
      aim = std::max(aim, tolerances_[value_at].relative *
                              (std::abs(zs.back().value) + zs.back().standard_error));
    }
    for (const Assessment& z : zs) {
      if (z.standard_error > aim) {
        allocate(z.variance, z.order, std::max(undershoot * aim, z.standard_error / most_cut));
        advice_.settled = false;
      }
      if (z.tail(&Tail::signal) > std::max({z.standard_error / 2, aim / negligible, z.rounding})) {
        advice_.deepen[larger_tail(z, &Tail::signal)] = true;
      }
    }
  }

  // The work of optimal allocation, with the levels carried on at their present rates.
  [[nodiscard]] double project(std::size_t at, const Assessment& u, double tolerance) const {
    constexpr int most_levels = 60;        // ends the sum where the levels never fall
    constexpr double fastest = 0.25;       // a level's deviation over the last is at least this,
    constexpr double eased_to = 0.65;      // does not ease below this,
    constexpr double steepest = 4;         // and is at most this
    constexpr double bias_ratio = 0.5;     // no bias is trusted to fall faster
    constexpr double tail_roots = 3;       // the bound needs the last levels beyond their share
    constexpr double bar_per_noise = 2.4;  // standard errors in a tolerance that also holds bias
    constexpr double most_charge = 1.5;    // times a guided level's own variance
    constexpr double most_work = 1e200;    // stays finite in the pilot's sums
    std::vector<Yield> yields;
    double roots = 0;  // of variance times work, on the levels to come
    double floor = 0;
    for (const TailKind kind : {picard_tail, time_tail}) {
      double last_root = 0;
      std::array<double, 2> last_works{};
      for (std::size_t i = 0; i < series_.size(); ++i) {
        if (kind_of(series_[i].term) != kind) continue;
        // A guided run's costly levels have so few samples that the charge for rare ones would
        // swamp all.
        const double variance =
            outline_.guided
                ? std::min(u.variance[i], most_charge * series_[i].moments.squares[at] / count(i))
                : u.variance[i];
        const double root = std::sqrt(variance * works_[i]);
        const int back = assess_.depth(kind) - depth_of(series_[i].term);
        yields.push_back({variance, works_[i], count(i), u.order[i]});
        floor += min_samples * works_[i];
        if (back == 0) last_root += root;
        if (back == 0 || back == 1) last_works[static_cast<std::size_t>(back)] += works_[i];
      }
      if (last_works[1] == 0) continue;
      const double growth = kind == time_tail ? 2 : last_works[0] / last_works[1];
      const double trend = u.tails[kind].rate.trend;
      const int least = kind == picard_tail ? outline_.min_levels : 0;
      double tail = u.tails[kind].central;
      // A guided trial has few samples on its last level, whose mean is then mostly noise.
      const bool guided = outline_.guided && kind == picard_tail;
      const double excess = u.tails[kind].hidden / std::max(tolerance, least_divisor);
      if (noisy(u.tails[kind])) {
        floor *= std::max(excess * excess, 1.0);
      } else if (guided) {
        tail = std::max(u.tails[kind].signal, bias_share * u.tails[kind].hidden);
      }

      for (int levels = assess_.depth(kind) + 1;
           levels < most_levels && (tail > bias_share * tolerance || levels < least); ++levels) {
        // A high rate eases with depth, as in c^l / l!.
        const double eased = trend * (assess_.depth(kind) - 0.5) / levels;
        const double rate = std::clamp(eased, std::clamp(trend, fastest, eased_to), steepest);
        tail *= std::max(rate, bias_ratio);

        roots += last_root *= rate * std::sqrt(growth);
        floor += min_samples * (last_works[0] *= growth);
      }
      roots += (u.tails[kind].newton ? u.tails[kind].reach[0] / 2 : tail_roots) * last_root;
    }
    yields.push_back({roots * roots, 1, 1});
    const std::vector<double> counts =
        cheapest_counts(yields, std::max(tolerance, least_divisor) / bar_per_noise);
    for (std::size_t i = 0; i < yields.size(); ++i) floor += counts[i] * yields[i].work;
    return std::min(floor, most_work);
  }

  const Outline& outline_;
  CrowdRules rules_;
  const std::vector<Series>& series_;
  const std::vector<double>& works_;
  const std::vector<Tolerance>& tolerances_;
  const std::vector<Unseen>& unseen_;
  Assessor assess_;
  Advice advice_;
};

}  // namespace

Advice advise(const Outline& outline, const std::vector<Series>& series,
              const std::vector<double>& works, const std::vector<Tolerance>& tolerances,
              const std::vector<Unseen>& unseen) {
  return Adviser(outline, series, works, tolerances, unseen)();
}

}  // namespace mlp::detail
