#include "adaptive/tail.hpp"

#include "mlp/problem.hpp"

namespace mlp::detail {
namespace {

constexpr double least_ratio = 0.6;  // a kinked f loses only half its bias a level

// The sum of ratio^j over j >= 1. Picard's levels grow at most like c^l / l!, so a ratio near or
// above 1 gets a large factor, not an infinite one, and noise far below the tolerance can pass.
double tail_factor(double ratio, std::size_t levels) {
  constexpr double critical = 0.95;   // where the geometric sum hands over to an exponential
  constexpr double steepness = 4;     // of that, for each level that has not fallen
  constexpr double most_excess = 50;  // keeps it finite
  const double capped = std::clamp(ratio, least_ratio, critical);
  const double excess = steepness * static_cast<double>(levels) * std::max(ratio - critical, 0.0);
  return capped / (1 - capped) * std::exp(std::min(most_excess, excess));
}

// Means that stand clear of their noise may show a slower fall than the sizes do, or a rise.
double clear_ratio(const Sequence& levels) {
  constexpr double clear = 2;  // standard errors
  const double last = levels.mean(0) - (clear * levels.noise(0));
  return last > levels.rounding ? last / std::max(levels.mean(1) + levels.noise(1), levels.rounding)
                                : 0;
}

double ratio_of_means(const Sequence& levels) {
  constexpr double most_climbing = 0.95;  // where three means rise in a row
  constexpr double most_once = 0.85;      // one rise may only follow a pass through zero
  const double ratio = clear_ratio(levels);
  const bool climbing =
      ratio > 1 && std::max(levels.mean(1) + levels.noise(1), levels.rounding) > levels.mean(2);
  return std::min(ratio, climbing ? most_climbing : most_once);
}

// Under a shift far beyond f's slopes, each level adds the same small amount, for about
// shift (T - t) levels.
double plateau(const Sequence& levels) {
  constexpr double hardly_falling = 0.9;
  constexpr double clear = 3;  // standard errors
  const double least = levels.mean(0) - (clear * levels.noise(0));
  const bool falls = levels.back(0).mean / levels.back(1).mean < hardly_falling;
  return least <= levels.rounding || falls ? 0 : levels.shift_levels * least;
}

double hidden_in(const Sequence& levels, double size) {
  constexpr double bulk_to_size = 14;  // for samples that are not rare, though they be skewed
  return std::min(size, bulk_to_size * levels.back(0).bulk) / 2;
}

}  // namespace

// The rate comes from the root mean squares. Unlike the means, they are known well from a few
// samples and never pass through zero; and as they bound the means, these cannot outlast them.
Rate rate_of(const Sequence& levels) {
  constexpr std::size_t longest_span = 3;  // earlier levels say little of the rate to come
  constexpr double outlier_ratio = 0.7;    // the most that one large sample can make of it
  constexpr double long_fall = 0.1;      // after which a rare large sample is no sign of a rise...
  constexpr double fallen_ratio = 0.78;  // ...so the ratio stays below what calls for a level
  constexpr double euler_converges = 0.9;  // Euler's paths fall at half the order of their means...
  constexpr double euler_ratio = 0.5;      // ...which then halve with the step
  constexpr double humped_ratio = 0.75;    // the fall from a hump begins slowly
  const std::size_t count = levels.increments.size();
  const auto trimmed = [&](std::size_t j) {
    return std::max(std::sqrt(levels.back(j).trimmed), levels.rounding);
  };
  const auto per_level = [](double fall, std::size_t span) {
    return std::pow(fall, 1 / static_cast<double>(span));
  };

  // Level 1 is a difference of another kind, and stays out of the ratio.
  const std::size_t span = std::min(longest_span, count - 2);
  const std::size_t whole_span = std::min(longest_span, count - 1);
  Rate rate;
  rate.ratio = std::min(per_level(levels.size(0) / levels.size(span), span),
                        std::max(per_level(trimmed(0) / trimmed(span), span), outlier_ratio));
  rate.trend = per_level(trimmed(0) / trimmed(whole_span), whole_span);
  for (std::size_t j = 1; j < count; ++j)
    rate.decay = std::min(rate.decay, levels.size(0) / levels.size(j));
  if (rate.decay < long_fall) rate.ratio = std::min(rate.ratio, fallen_ratio);
  if (levels.kind == time_tail && (levels.rough || rate.ratio < euler_converges)) {
    rate.ratio = std::min(rate.ratio, euler_ratio);
    rate.trend = std::min(rate.trend, euler_ratio);
  }
  rate.wary = std::max(
      {rate.ratio, ratio_of_means(levels), levels.humped || levels.flat_guide ? humped_ratio : 0});
  return rate;
}

// The tail of means that keep their sign and fall slowly: at least `factor` times the last, and
// more if their own ratio says so. A run tends to stop where the last is small by luck, so the two
// before it foretell it, as far as its noise allows.
double steady_tail(const Sequence& levels, double factor) {
  constexpr double steady_ratio = 0.3;
  constexpr double slowest = 0.7;
  constexpr double clear = 2;  // standard errors
  const auto signed_ratio = [&](std::size_t j) {
    return std::min(levels.back(j).mean / levels.back(j + 1).mean, slowest);
  };
  if (!(signed_ratio(0) > 0)) return 0;
  double last = levels.mean(0);
  if (levels.mean(1) > clear * levels.noise(1)) {
    if (signed_ratio(1) > steady_ratio)
      last = std::clamp(signed_ratio(1) * levels.mean(1), last, last + (clear * levels.noise(0)));
    const double ratio = std::min(last / levels.mean(1), slowest);
    factor = std::max(factor, ratio / (1 - ratio));
  }
  return last > steady_ratio * levels.mean(1) ? factor * last : 0;
}

// One small level proves nothing, so the levels before it are carried forward too.
Tail bound_of(const Sequence& levels, const Rate& rate, double margin) {
  constexpr std::size_t near = 2;         // levels to look back
  constexpr std::size_t far = 4;          // where means take several levels to pass through zero...
  constexpr double slow_ratio = 0.65;     // ...as they do when they fall more slowly than this
  constexpr double caution = 1.1;         // on the ratio at which a level is carried forward
  constexpr double fastest_fall = 0.25;   // beyond which a level would count for nothing
  constexpr double planning_ratio = 0.7;  // a slower trend is expected to ease
  constexpr double stand_in = 0.6;        // an earlier level counts only if the last is near a zero
  constexpr double curved_share = 1.4;    // of what is hidden, which a curved f mostly does hide
  constexpr double likely_share = 0.7;    // of the bound's factor, which leaves a kink a margin

  const std::size_t count = levels.increments.size();
  const bool picard = levels.kind == picard_tail;
  const double factor = tail_factor(rate.wary, count);
  const double carried = std::clamp(caution * rate.wary, fastest_fall, 1.0);
  const double trend = std::min(rate.trend, planning_ratio);
  Tail tail{rate};
  if (picard) tail.hidden = hidden_in(levels, levels.size(0));
  tail.bound = tail.likely = tail.signal = std::max(plateau(levels), 0.0);
  for (std::size_t j = 0; j <= std::min(picard && rate.wary > slow_ratio ? far : near, count - 2);
       ++j) {
    const auto age = static_cast<double>(j);
    const double fall = j > near && !levels.humped ? std::min(levels.size(0) / levels.size(j), 1.0)
                                                   : std::pow(carried, age);
    // A kink shows in the last level, so the others need no allowance for one.
    const bool quick = j > 0 && picard && carried < least_ratio;
    const double reach = tail.reach.emplace_back((quick ? carried / (1 - carried) : factor) * fall);
    const double share = (picard ? likely_share : 1) * (j > 0 ? stand_in : 1);
    tail.likely = std::max(tail.likely, share * reach * levels.mean(j));
    tail.bound = std::max(tail.bound, reach * (levels.mean(j) + levels.noise(j)));
    tail.central =
        std::max(tail.central, tail_factor(trend, count) * std::pow(trend, age) * levels.mean(j));
    tail.signal = std::max(tail.signal, reach * (levels.mean(j) - (margin * levels.noise(j))));
  }
  if (picard) tail.evident = steady_tail(levels, likely_share * factor);
  if (levels.curved) {
    for (double* part : {&tail.bound, &tail.likely, &tail.evident, &tail.central, &tail.signal})
      *part = std::max(*part, curved_share * tail.hidden);
  }
  return tail;
}

// Along a guide, f has no slope left for a small error to grow on, so small means can only fall, as
// in Newton's method. The sizes are mostly noise, which may well rise from level to level; their
// ratio counts only so far.
Tail newton_bound_of(const Sequence& levels, double margin) {
  constexpr double most_ratio = 0.7;
  constexpr double flat_caution = 2.5;  // its means fall far more slowly than its sizes...
  constexpr double most_flat = 0.8;     // ...but seldom more slowly than this
  constexpr double first_share = 0.5;   // of level 1, in case level 2 passes through zero
  const double ratio = levels.size(0) / levels.size(1);
  Tail tail{{ratio, ratio, std::min(ratio, 1.0),
             std::max(std::min(ratio, most_ratio), clear_ratio(levels))}};
  if (levels.flat_guide)
    tail.rate.wary = std::max(tail.rate.wary, std::min(flat_caution * ratio, most_flat));
  tail.newton = true;
  tail.hidden = hidden_in(levels, std::sqrt(levels.back(0).own_square));
  tail.reach = {tail_factor(tail.rate.wary, 2), first_share * std::min(ratio, 1.0)};
  // A time guide leaves f steep in places, and level 2's few samples may have missed them.
  const bool steady = levels.flat_guide && levels.back(0).mean * levels.back(1).mean > 0;
  if (steady) tail.reach[1] = std::max(tail.reach[1], least_ratio * tail_factor(least_ratio, 2));
  for (std::size_t j = 0; j < tail.reach.size(); ++j) {
    tail.bound = std::max(tail.bound, tail.reach[j] * (levels.mean(j) + levels.noise(j)));
    tail.signal =
        std::max(tail.signal, tail.reach[j] * (levels.mean(j) - (margin * levels.noise(j))));
  }
  tail.central = tail.signal;
  tail.likely = tail.bound;
  if (steady) tail.evident = tail.bound;
  return tail;
}

// While the steps are long, the levels fall more slowly and may pass through zero. That is over
// when their sizes nearly halve.
Tail at_second_order(const Sequence& levels, const Tail& plain, double margin) {
  constexpr double halving = 0.6;  // of the sizes, where the means fall to less than `ratio`
  constexpr double ratio = 0.42;
  if (plain.reach.empty() || levels.size(0) > halving * halving * levels.size(2) ||
      clear_ratio(levels) > ratio)
    return plain;
  Tail tail{plain.rate, {ratio / (1 - ratio), ratio * ratio / (1 - ratio)}};
  for (std::size_t j = 0; j < tail.reach.size(); ++j) {
    tail.bound = std::max(tail.bound, tail.reach[j] * (levels.mean(j) + levels.noise(j)));
    tail.central = std::max(tail.central, tail.reach[j] * levels.mean(j));
    tail.signal =
        std::max(tail.signal, tail.reach[j] * (levels.mean(j) - (margin * levels.noise(j))));
  }
  return tail;
}

// Two bounds hold. The plain one, less what has been added, serves where noise hides the order. The
// other comes from the levels of second order, which are twice each level less the one before.
Tail beyond_richardson(const Sequence& levels, const Tail& plain, double margin) {
  constexpr double least_left =
      2.0 / 3;  // of the plain bound, which is 3/2 of a level that may be all there is
  constexpr double second_order = 0.3;  // a little above 1/4
  if (plain.reach.empty()) return plain;
  Sequence second{time_tail, {}, levels.rounding};
  for (std::size_t j = 1; j < levels.increments.size(); ++j) {
    const Increment& fine = levels.increments[j];
    const Increment& coarse = levels.increments[j - 1];
    second.increments.push_back(
        {(2 * fine.mean) - coarse.mean, (4 * fine.variance_of_mean) + coarse.variance_of_mean});
  }
  const double ratio =
      std::max(clear_ratio(second), plain.rate.wary > least_left ? plain.rate.wary : 0);
  const double factor = tail_factor(ratio, levels.increments.size());
  const auto left = [&](double whole, double noises) {
    const auto size = [&](std::size_t j) {
      return std::max(second.mean(j) + (noises * second.noise(j)), 0.0);
    };
    return std::min(std::max(least_left * whole, whole - levels.mean(0)),
                    factor * std::max(size(0), second_order * size(1)));
  };
  Tail tail = plain;
  tail.bound = left(plain.bound, 1);
  tail.central = left(plain.central, 0);
  tail.signal = left(plain.signal, -margin);
  tail.reach[0] /= 2;  // that level's variance has been counted four times
  return tail;
}

Tail extrapolate(const Sequence& levels, double margin) {
  Tail tail;
  const bool newton = levels.guided && levels.increments.size() + 1 == least_increments;
  if (levels.increments.size() < least_increments && !newton) {
    tail.bound = tail.likely = tail.central = tail.signal = unbounded;
  } else if (std::max(levels.size(0), levels.size(1)) > levels.rounding) {
    tail = newton ? newton_bound_of(levels, margin) : bound_of(levels, rate_of(levels), margin);
  } else if (levels.kind == time_tail) {  // without noise, two halvings may change nothing by luck
    for (std::size_t j = levels.increments.size(); j-- > 0;)
      tail.bound = std::max(tail.bound / 2, levels.size(j) > levels.rounding ? levels.mean(j) : 0);
    tail.central = tail.signal = tail.bound;
  }
  return tail;
}

}  // namespace mlp::detail
