#include "probes/unseen.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "blocks/moments.hpp"
#include "mlp/errors.hpp"
#include "probes/directions.hpp"
#include "probes/survivors.hpp"

namespace mlp::detail {
namespace {

// In standard deviations. What is found at one radius is taken to hold from the one before it.
constexpr std::size_t rings = 8;
using Radii = std::array<double, 1 + rings>;
constexpr Radii near_radii{3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5, 7};
constexpr Radii far_radii{7, 8, 9.5, 11.5, 14, 17, 21, 26, 32};

// For Push::calm, these are factors on the noise.
constexpr Radii calm_radii{1, 0.85, 0.7, 0.55, 0.4, 0.3, 0.2, 0.1, 0};

// A price's mean lies sigma sqrt(T - t) standard deviations out. From here on, the far radii count.
constexpr double wide_deviation = 4;

// The work that may go to looking in more directions than the first two.
constexpr double share_of_spent = 1.0 / 128;
constexpr double least_allowance = 0x1p13;
constexpr double most_allowance = 0x1p23;

// What a shift leaves of a linear f, since it comes from a difference quotient.
constexpr double relative_residue = 1e-7;

// The most by which the times of two pushes differ, as a factor. On a date between them, a push
// falls short by up to its fourth root, and the path is free to stray as much again.
constexpr double pushes_apart = 1.4;

constexpr std::uint32_t probing_stream = 0xFFFFFFFD;

double normal_tail(double radius) { return std::erfc(radius / std::sqrt(2.0)) / 2; }

// Chernoff's bound on the chance that W ends further out than that, in any direction.
double chance_beyond(double radius, std::size_t dim) {
  const double ratio = radius * radius / static_cast<double>(dim);
  return ratio <= 1 ? 1 : std::exp((1 + std::log(ratio) - ratio) * static_cast<double>(dim) / 2);
}

// What one output met on one set of radii, over all directions.
struct Findings {
  std::array<double, rings> excess{};  // beyond the sampled range, added up
  std::array<double, rings> largest{};
};

// The size of each output's first terms.
std::vector<double> scales_of(const std::vector<Series>& series, const Evaluator& evaluator) {
  const Request& request = evaluator.request();
  const std::vector<double>& spreads = evaluator.tuning().unhedged_spread;
  std::vector<double> scales(request.judged());
  for (std::size_t at = 0; at < spreads.size() * request.points; ++at)
    scales[at] = spreads[at / request.points];
  for (const Series& each : series) {
    if (depth_of(each.term) > 0 || each.moments.count == 0) continue;
    for (std::size_t at = 0; at < scales.size(); ++at) {
      scales[at] += std::abs(each.moments.mean[at]) + peak(each.moments, at);
    }
  }
  return scales;
}

// One may have fewer outputs.
Unseen larger(Unseen first, Unseen second) {
  if (first.mean.size() > second.mean.size()) std::swap(first, second);
  for (std::size_t at = 0; at < first.mean.size(); ++at) {
    second.mean[at] = std::max(second.mean[at], first.mean[at]);
    second.unhit[at] = std::max(second.unhit[at], first.unhit[at]);
    second.root_mean_square[at] = std::max(second.root_mean_square[at], first.root_mean_square[at]);
  }
  return second;
}

class Lookout {
 public:
  Lookout(Workspace& workspace, const Evaluator& evaluator, const Directions& directions,
          const std::vector<double>& scales, const Series& series,
          std::vector<double> times = {unbounded})
      : workspace_(workspace),
        evaluator_(evaluator),
        request_(evaluator.request()),
        directions_(directions),
        scales_(scales),
        series_(series),
        outputs_(request_.judged()),
        deviation_(directions.widest_deviation()),
        times_(std::move(times)) {}

  // The deeper terms are costly to probe, and hold little that these would not show.
  [[nodiscard]] bool needed() const {
    const Term& term = series_.term;
    const bool on_path = term.level != 0 || request_.model.source_on_path();
    if (series_.moments.count == 0 || evaluator_.plan().deterministic(evaluator_.index(term)) ||
        !on_path)
      return false;
    if (depth_of(term) == 0) return true;
    if (term.level != terminal_level && depth_of(term) > 1) return false;
    return any_output([&](std::size_t at) { return flat(at) || sparse(series_.moments, at); });
  }

  [[nodiscard]] Unseen operator()(double spent_work) const {
    const bool first = depth_of(series_.term) == 0;
    const bool any_flat = first && any_output([&](std::size_t at) { return flat(at); });
    const double allowance = std::clamp(share_of_spent * spent_work, least_allowance,
                                        any_flat ? unbounded : most_allowance);
    Term walked = series_.term;
    walked.level = std::max(walked.level, terminal_level);  // a gap's probes have no inner paths
    const double each =
        rings * evaluator_.sample_work(walked) * static_cast<double>(request_.points);
    const auto directions = static_cast<std::size_t>(std::clamp(
                                allowance / each, static_cast<double>(directions_.fewest()),
                                static_cast<double>(directions_.count()))) /
                            2 * 2;

    const std::vector<Findings> near = probe(near_radii, directions);
    // Far out, a function may leave its domain or Euler's scheme explode, so that needs a reason.
    const auto looks_far = [&](std::size_t time, std::size_t at) {
      const Findings& found = near[(time * outputs_) + at];
      const auto ring = [&](std::size_t i) { return found.excess[i] * chance(near_radii, i); };
      const bool rising = ring(rings - 1) > ring(rings - 2);
      return first && (flat(at) || rising || deviation_ > wide_deviation ||
                       !evaluator_.tuning().drifts.empty());
    };
    std::vector<Findings> far;
    Unseen most;
    for (std::size_t time = 0; time < times_.size(); ++time) {
      Unseen unseen = Unseen::zeros(outputs_);
      for (std::size_t at = 0; at < outputs_; ++at) {
        const std::size_t index = (time * outputs_) + at;
        const bool departed = weigh(near_radii, near[index], /*departed=*/false, at, unseen);
        if (looks_far(time, at)) {
          if (far.empty()) far = probe(far_radii, directions);
          weigh(far_radii, far[index], departed, at, unseen);
        }
        // No probe can follow a price whose mean lies further out still.
        if (first && deviation_ > far_radii.back())
          unseen.mean[at] = unseen.root_mean_square[at] = unbounded;
      }
      most = larger(std::move(most), std::move(unseen));
    }
    return most;
  }

  // A memory may reward a path that stays in a range on every date. Nothing tells the chance of
  // that, so the first such find counts as if it were just too rare to have been hit.
  [[nodiscard]] Unseen calmly() const {
    constexpr std::size_t tries = 4;
    const std::vector<Findings> found = probe(calm_radii, tries);
    Unseen unseen = Unseen::zeros(outputs_);
    for (std::size_t at = 0; at < outputs_; ++at) {
      const auto& largest = found[at].largest;
      const auto* first =
          std::find_if(largest.begin(), largest.end(), [](double each) { return each > 0; });
      if (first != largest.end())
        unseen.mean[at] = unseen.unhit[at] =
            3 * *first / static_cast<double>(series_.moments.count);
    }
    return unseen;
  }

 private:
  template <class Test>
  [[nodiscard]] bool any_output(const Test& test) const {
    for (std::size_t at = 0; at < outputs_; ++at) {
      if (test(at)) return true;
    }
    return false;
  }

  [[nodiscard]] bool flat(std::size_t at) const {
    const double own = relative_rounding * std::abs(series_.moments.mean[at]);
    const double residue = series_.term.level > 0 ? relative_residue * scales_[at] : 0;
    return peak(series_.moments, at) <= std::max(own, residue);
  }

  // Few samples leave more unexplored than the first ring. What a gap's probe meets would have been
  // met by its inner paths, if it were not rare.
  [[nodiscard]] double chance(const Radii& radii, std::size_t ring) const {
    const auto count = static_cast<double>(series_.moments.count);
    double own = normal_tail(radii[ring]);
    if (times_.size() > 1)
      own = std::max(own, std::min(normal_tail(radii[ring] / std::sqrt(pushes_apart)), 3 / count));
    if (series_.term.level == gap_level) own = std::min(own, 3 / count);
    return radii[ring] == near_radii[0] ? std::max(own, 1 / count) : own;
  }

  // Where all samples were the same, the first change that a probe meets may also lie in directions
  // that none took. Its chance is then at most 3 / samples. Returns whether one has been met.
  bool weigh(const Radii& radii, const Findings& found, bool departed, std::size_t at,
             Unseen& unseen) const {
    for (std::size_t ring = 0; ring < rings; ++ring) {
      if (found.excess[ring] == 0) continue;
      // Whatever is likelier than this would have been met.
      const double unmet = 3 / static_cast<double>(series_.moments.count);
      double likely =
          std::min(chance(radii, ring) * (found.excess[ring] / found.largest[ring]), unmet);
      if (!departed && flat(at)) {
        likely = std::max(likely, std::min(unmet, chance_beyond(radii[ring], request_.noises)));
      }
      departed = true;
      unseen.mean[at] += likely * found.largest[ring];
      unseen.root_mean_square[at] =
          std::hypot(unseen.root_mean_square[at], std::sqrt(likely) * found.largest[ring]);
    }
    return departed;
  }

  [[nodiscard]] std::vector<Findings> probe(const Radii& radii, std::size_t directions) const {
    std::vector<Findings> found(times_.size() * outputs_);
    const std::size_t probes = times_.size() * directions * rings;
    const std::size_t width = evaluator_.plan().capacity();
    for (std::size_t first = 0; first < request_.points; first += width) {
      const std::size_t points = std::min(width, request_.points - first);
      for (std::size_t done = 0; done < probes; done += width / points) {
        const Extent tile{std::min(width / points, probes - done), points};
        try {
          probe_tile(radii, done, first, tile, found);
        } catch (const InvalidArgument&) {
          continue;  // sigma is singular out there
        }
      }
    }
    return found;
  }

  // Probes are numbered by direction, then time, then ring.
  [[nodiscard]] std::size_t time_of(std::size_t probe) const {
    return probe / rings % times_.size();
  }

  // `tile.rows` probes, from `first_probe` on, at each of `tile.lanes` points.
  void probe_tile(const Radii& radii, std::size_t first_probe, std::size_t first_point, Extent tile,
                  std::vector<Findings>& found) const {
    Arena& arena = workspace_.arena;
    const Arena::Scope scope(arena);
    const std::size_t lanes = tile.rows * tile.lanes;
    const Matrix direction = arena.rows({std::max(request_.noises, request_.dim), lanes});
    double* radius = arena.row(lanes);
    double* within = arena.row(lanes);
    std::vector<double> noise;
    for (std::size_t slab = 0; slab < tile.rows; ++slab) {
      const std::size_t index = first_probe + slab;
      if (slab == 0 || index % rings == 0)
        noise = directions_[index / rings / times_.size() % directions_.count()];
      std::fill_n(within + (slab * tile.lanes), tile.lanes, times_[time_of(index)]);
      std::fill_n(radius + (slab * tile.lanes), tile.lanes, radii[1 + (index % rings)]);
      for (std::size_t i = 0; i < noise.size(); ++i) {
        std::fill_n(direction[i] + (slab * tile.lanes), tile.lanes, noise[i]);
      }
    }
    const Tile points = request_.tile(workspace_, probing_stream, first_point, tile.lanes);
    const Push push{direction, radius, within, directions_.kind()};
    const Matrix values =
        evaluator_.probe(workspace_, {series_.term, first_probe, tile.rows}, points, &push);
    const Moments& moments = series_.moments;
    for (std::size_t row = 0; row < outputs_ / request_.points; ++row) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const std::size_t at = (row * request_.points) + first_point + (lane % tile.lanes);
        const std::size_t index = first_probe + (lane / tile.lanes);
        const std::size_t ring = index % rings;
        const double value = values[row][lane];
        const double excess = std::max(value - moments.high[at], moments.low[at] - value);
        if (!std::isfinite(value) || excess <= 0) continue;
        Findings& own = found[(time_of(index) * outputs_) + at];
        own.excess[ring] += excess;
        own.largest[ring] = std::max(own.largest[ring], excess);
      }
    }
  }

  Workspace& workspace_;
  const Evaluator& evaluator_;
  const Request& request_;
  const Directions& directions_;
  const std::vector<double>& scales_;
  const Series& series_;
  std::size_t outputs_;
  double deviation_;
  std::vector<double> times_;  // for Push::within. They share tiles, and each has its own findings.
};

// A push to T goes only part of the way by an early date. So there are more, to dates that lie far
// apart in their distance from the start.
std::vector<double> push_times(const Request& request) {
  std::vector<double> times{unbounded};
  if (!request.model.contract) return times;
  const Contract& contract = *request.model.contract;
  const std::size_t first = contract.first_within(request.horizon);
  double last = request.horizon;
  for (std::size_t date = contract.dates() - 1; date-- > first;) {
    const double elapsed = request.horizon - contract.remaining(date);
    const double earlier = date > first ? request.horizon - contract.remaining(date - 1) : 0;
    if (earlier * pushes_apart < last) times.push_back(last = elapsed);
  }
  return times;
}

}  // namespace

std::vector<Unseen> look_for_unseen(Workspace& workspace, const Evaluator& evaluator,
                                    const std::vector<Series>& series) {
  const Trial trial(workspace);
  const double spent = evaluator.spent_work(series);
  const Model& model = evaluator.request().model;
  const std::vector<double> scales = scales_of(series, evaluator);
  std::vector<Unseen> unseen(series.size());
  const Request& request = evaluator.request();
  for (const Push::Kind kind : {Push::noise, Push::jumps, Push::prices}) {
    if (kind == Push::jumps && !model.jumps) continue;
    if (kind == Push::prices && model.sampler->assets() == request.dim) continue;
    const Directions directions(model, request.horizon, kind);
    for (std::size_t i = 0; i < series.size(); ++i) {
      const bool early = kind == Push::noise && series[i].term.level <= terminal_level;
      const Lookout lookout(workspace, evaluator, directions, scales, series[i],
                            early ? push_times(request) : std::vector{unbounded});
      if (lookout.needed()) unseen[i] = larger(unseen[i], lookout(spent));
    }
  }
  for (std::size_t i = 0; model.dates_within(request.horizon) > 0 && i < series.size(); ++i) {
    const Term& term = series[i].term;
    if (term.level > terminal_level || term.refinement > 0 || series[i].moments.count == 0)
      continue;
    if (model.setting.memory > 0) {
      const Directions nowhere(model, request.horizon, Push::calm);
      unseen[i] =
          larger(unseen[i], Lookout(workspace, evaluator, nowhere, scales, series[i]).calmly());
    }
    if (model.contract->knocks_out() && term.level == terminal_level)
      unseen[i] = larger(
          unseen[i],
          look_for_survivors(workspace, evaluator, static_cast<double>(series[i].moments.count)));
  }
  return unseen;
}

bool mean_is_out_of_reach(Workspace& workspace, const Evaluator& evaluator,
                          const std::vector<Series>& series) {
  const Request& request = evaluator.request();
  if (!request.model.sampler->logarithmic() ||
      Directions(request.model, request.horizon).widest_deviation() <= wide_deviation)
    return false;
  const std::size_t outputs = request.values();
  Moments pooled{0, std::vector<double>(outputs), std::vector<double>(outputs),
                 std::vector<double>(outputs, unbounded), std::vector<double>(outputs, -unbounded)};
  for (const Series& each : series) {
    if (each.term.level != terminal_level) continue;
    pooled.count = each.moments.count * request.runs;
    for (std::size_t from = 0; from < request.components * each.term.targets; ++from) {
      const std::size_t point =
          (each.term.first_target + (from % each.term.targets)) % request.points;
      const std::size_t at = (from / each.term.targets * request.points) + point;
      pooled.mean[at] += each.moments.mean[from] / static_cast<double>(request.runs);
      pooled.low[at] = std::min(pooled.low[at], each.moments.low[from]);
      pooled.high[at] = std::max(pooled.high[at], each.moments.high[from]);
    }
  }
  const Series terminal{{terminal_level, 0, 0, request.points}, pooled.count, 1, pooled};
  const std::vector<double> unseen = total(look_for_unseen(workspace, evaluator, {terminal}));
  for (std::size_t at = 0; at < outputs; ++at) {
    if (unseen[at] > std::abs(pooled.mean[at])) return true;
  }
  return false;
}

std::vector<double> total(const std::vector<Unseen>& unseen) {
  std::vector<double> sums;
  for (const Unseen& each : unseen) {
    sums.resize(std::max(sums.size(), each.mean.size()));
    for (std::size_t at = 0; at < each.mean.size(); ++at) sums[at] += each.mean[at];
  }
  return sums;
}

}  // namespace mlp::detail
