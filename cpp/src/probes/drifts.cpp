// Pushed paths find the payoff, and the cross-entropy method then moves the drift to where the mean
// comes from. Only the variance depends on how well that goes.
#include "probes/drifts.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "mlp/errors.hpp"
#include "probes/directions.hpp"

namespace mlp::detail {
namespace {

using Aiming = std::vector<double>;  // where W is to end, in standard deviations

constexpr std::uint32_t drift_stream = 0xFFFFFE00;
constexpr double sounding_work = 0x1p20;

// Of the absolute values of a component's samples.
struct Magnitudes {
  double mean = 0;
  double largest = 0;
  double even = 0;  // the share of samples that would give that mean and variance if all were equal

  Magnitudes(const Sounding& sounding, std::size_t component) {
    const double* values = sounding.values(component);
    const auto count = static_cast<double>(sounding.size());
    double square = 0;
    for (std::size_t i = 0; i < sounding.size(); ++i)
      largest = std::max(largest, std::abs(values[i]));
    for (std::size_t i = 0; largest > 0 && i < sounding.size(); ++i) {
      mean += std::abs(values[i]) / count;
      square += std::pow(values[i] / largest, 2) / count;
    }
    if (largest > 0) even = std::pow(mean / largest, 2) / square;
  }
};

struct Spot {
  std::size_t direction;
  double radius;
};

// About that many places to push to. The first directions are always looked at closely.
std::vector<Spot> spots_along(const Directions& directions, double affordable) {
  constexpr double nearest = 2;
  constexpr double furthest = 24;
  constexpr std::size_t coarse = 20;  // radii in one direction
  constexpr std::size_t fine = 128;
  constexpr std::size_t close_looks = 4;
  const auto spots_wanted = static_cast<std::size_t>(affordable);
  const std::size_t count =
      std::clamp(spots_wanted / coarse, directions.fewest(), directions.count());
  std::vector<Spot> spots;
  for (std::size_t direction = 0; direction < count; ++direction) {
    const std::size_t radii =
        direction < close_looks ? fine : std::clamp(spots_wanted / count, coarse, fine);
    for (std::size_t i = 0; i < radii; ++i) {
      const double share = static_cast<double>(i) / static_cast<double>(radii - 1);
      spots.push_back({direction, nearest * std::pow(furthest / nearest, share)});
    }
  }
  return spots;
}

class DriftSearch {
 public:
  DriftSearch(Workspace& workspace, const Request& request, std::size_t component, Tuning tuning)
      : workspace_(workspace),
        request_(request),
        component_(component),
        tuning_(std::move(tuning)) {}

  [[nodiscard]] const std::vector<double>& drifts() const { return tuning_.drifts; }

  [[nodiscard]] Magnitudes sizes() {
    const Arena::Scope scope(workspace_.arena);
    return {sounding(evaluator()), component_};
  }

  // The push whose sample exceeds `usual` by the most, weighed by its chance; and that product.
  [[nodiscard]] std::pair<Aiming, double> likeliest(double usual) const {
    const Trial trial(workspace_);
    const Evaluator walker = evaluator();
    const Directions directions(request_.model, request_.horizon);
    const std::vector<Spot> spots = spots_along(directions, sounding_work / walker.sample_work({}));
    const std::size_t width = walker.plan().capacity();
    std::pair<Aiming, double> best;
    for (std::size_t first = 0; first < spots.size(); first += width) {
      Arena& arena = workspace_.arena;
      const Arena::Scope scope(arena);
      const std::size_t lanes = std::min(width, spots.size() - first);
      const Matrix direction = arena.rows({request_.noises, lanes});
      const Matrix rows = arena.rows({2, lanes});
      Aiming unit;
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const Spot spot = spots[first + lane];
        if (lane == 0 || spot.direction != spots[first + lane - 1].direction)
          unit = directions[spot.direction];
        for (std::size_t i = 0; i < request_.noises; ++i) direction[i][lane] = unit[i];
        rows[0][lane] = spot.radius;
      }
      std::fill_n(rows[1], lanes, unbounded);
      const Push push{direction, rows[0], rows[1]};
      const Matrix values =
          walker.probe(workspace_, {{}, first, lanes},
                       request_.tile(workspace_, drift_stream + soundings_, 0, 1), &push);
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double radius = rows[0][lane];
        const double part =
            (std::abs(values[component_][lane]) - usual) * std::erfc(radius / std::sqrt(2.0)) / 2;
        if (!std::isfinite(part) || part <= best.second) continue;
        best = {directions[spots[first + lane].direction], part};
        for (double& entry : best.first) entry *= radius;
      }
    }
    return best;
  }

  // Unless nothing is found there: the push's free noise then met the payoff by luck.
  void add(Aiming aim) {
    constexpr int most_steps = 12;
    const Aiming pushed = aim;
    for (int step = 0; step < most_steps && improve(aim);) ++step;
    if (aim == pushed) return;
    const std::vector<double> drift = drift_to(aim);
    tuning_.drifts.insert(tuning_.drifts.end(), drift.begin(), drift.end());
  }

 private:
  [[nodiscard]] std::vector<double> drift_to(Aiming aim) const {
    for (double& entry : aim) entry /= std::sqrt(request_.horizon);
    return aim;
  }

  [[nodiscard]] Evaluator evaluator() const {
    return nested_evaluator(workspace_, request_, tuning_);
  }

  Sounding sounding(const Evaluator& walker) {
    return {workspace_, walker, drift_stream + ++soundings_, sounding_work};
  }

  // Moves it to the mean of the noise, weighed by the samples under it alone. Returns whether that
  // was far.
  bool improve(Aiming& aim) {
    constexpr std::size_t capped_share = 8;  // one in so many, or the largest would be all the mean
    constexpr double by_chance = 1.5;        // times the mean square of a move that is all noise
    constexpr double short_move = 0.3;
    const Arena::Scope scope(workspace_.arena);
    Tuning alone = tuning_;
    alone.drifts = drift_to(aim);
    const Sounding found = sounding(nested_evaluator(workspace_, request_, alone));
    std::vector<double> weights(found.values(component_), found.values(component_) + found.size());
    for (double& weight : weights) weight = std::abs(weight);
    std::vector<double> ranked = weights;
    std::sort(ranked.begin(), ranked.end(), std::greater<>());
    const auto hits = std::find(ranked.begin(), ranked.end(), 0.0) - ranked.begin();
    if (hits == 0) return false;
    const double cap = ranked[static_cast<std::size_t>(hits) / capped_share];
    for (double& weight : weights) weight = std::min(weight / cap, 1.0);
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (double& weight : weights) weight /= total;

    Aiming across = found.noise_sum(0, weights);
    Aiming unit = aim;
    normalise(unit);
    const double onward = dot(across, unit);
    for (std::size_t i = 0; i < aim.size(); ++i) across[i] -= onward * unit[i];
    const double square = dot(across, across);
    const double noise = by_chance * static_cast<double>(aim.size()) * dot(weights, weights);
    const double trust = square > noise ? 1 - (noise / square) : 0;
    for (std::size_t i = 0; i < aim.size(); ++i) aim[i] += (onward * unit[i]) + (trust * across[i]);
    return std::hypot(onward, trust * std::sqrt(square)) > short_move;
  }

  Workspace& workspace_;
  const Request& request_;
  std::size_t component_;
  Tuning tuning_;
  std::uint32_t soundings_ = 0;
};

}  // namespace

bool is_rare(const Sounding& sounding, std::size_t component) {
  constexpr double rare = 0.01;
  return Magnitudes(sounding, component).even <
         std::max(rare, 1.5 / static_cast<double>(sounding.size()));
}

// A search that leaves much unreached would only multiply the work, so it is dropped.
void find_drifts(Workspace& workspace, const Request& request, std::size_t component,
                 const std::function<double(double)>& tolerance, std::size_t most, Tuning& tuning) {
  constexpr double negligible = 0.02;  // of the tolerance
  constexpr double least_even = 0.02;
  DriftSearch search(workspace, request, component, tuning);
  try {
    for (std::size_t tries = 0; tries <= 2 * most; ++tries) {
      const Magnitudes sizes = search.sizes();
      auto [aim, part] = search.likeliest(search.drifts().empty() ? 0 : sizes.largest);
      if (part <= negligible * tolerance(sizes.mean + part)) {
        if (sizes.even > least_even) tuning.drifts = search.drifts();
        return;
      }
      if (search.drifts().size() >= most * request.noises) return;
      search.add(std::move(aim));
    }
  } catch (const InvalidArgument&) {
    return;  // sigma is singular out there
  }
}

}  // namespace mlp::detail
