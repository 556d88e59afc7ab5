#include "learning/lesson.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <functional>
#include <random>
#include <utility>

#include "diffusions/walk.hpp"
#include "learning/architecture.hpp"
#include "learning/pupil.hpp"
#include "learning/tables.hpp"
#include "recursion/scheme.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

std::size_t paths_in_a_round(const Request& request) {
  constexpr std::size_t most_numbers = 1U << 18U;  // at one node
  constexpr std::size_t most_visits = 1U << 14U;   // to dates: each node is a sample too
  const std::size_t dates = request.model.dates_within(request.horizon);
  std::size_t paths = 256;
  while (paths > 4 * pack &&
         (paths * request.model.setting.state_rows() > most_numbers || paths * dates > most_visits))
    paths /= 2;
  return paths;
}

// On the cells that the fit was made for, which a pilot may have changed since.
Tuning training_tuning(const Request& request, Tuning tuning) {
  const std::vector<double> stops = jumps_in_time(request.model, tuning, request.horizon);
  const Fit& fit = *tuning.guidance->fit;
  const std::size_t nodes = fit.times.size();
  const bool dated = request.model.contract.has_value();
  require(
      dated ? state_rows(fit) == request.model.setting.state_rows() &&
                  Calendar(request.model, request.horizon, stops, fit.cells, 0).legs() + 1 == nodes
            : nodes > stops.size() + 1,
      "the guide does not fit this problem: take it from a solve of the same");
  tuning.guidance->cells = dated ? fit.cells : static_cast<int>(nodes - 1 - stops.size());
  return tuning;
}

// Of one path over one cell, but for the guide.
double walking_work(const Request& request, const Tuning& tuning) {
  constexpr double interpreter_calls = 0x1p15;  // on a batch
  const Model& model = request.model;
  const PathKind kind{steps_in_a_leg(tuning)};
  const double slopes = tuning.guidance ? Slopes(model, *tuning.guidance, request.horizon).work()
                                        : 2 * model.f.work();
  return slopes +
         (Walk::normals(*model.sampler, kind, 1) * (1 + model.sampler->work_per_normal(kind))) +
         (model.costly_calls() ? interpreter_calls / static_cast<double>(paths_in_a_round(request))
                               : 0);
}

double round_work(const Request& request, const Tuning& tuning) {
  constexpr double passes = 2.5;  // through the network: to walk, and then to study
  constexpr std::size_t usual_nodes = 25;
  const Setting& setting = request.model.setting;
  const bool fitted = tuning.guidance && tuning.guidance->fit;
  const std::size_t nodes = fitted
                                ? tuning.guidance->fit->times.size()
                                : usual_nodes + (2 * request.model.dates_within(request.horizon));
  const bool learned = fitted && tuning.guidance->fit->network;
  const Shape shape = learned
                          ? shape_of(*tuning.guidance->fit)
                          : first_shape(setting.state_rows(), request.components, setting.memory);
  const double network =
      network_work(shape, learned && tuning.guidance->fit->network->pooled, /*bends=*/false);
  return static_cast<double>(nodes * paths_in_a_round(request)) *
         (walking_work(request, tuning) + (passes * network));
}

Fit without_region(Fit fit) {
  fit.region.reset();
  return fit;
}

// Each round walks fresh paths with the last round's guide, while the pupil studies the last paths.
class Teacher {
 public:
  Teacher(Workspace& workspace, const Request& request, const Lesson& lesson, const Tuning& tuning)
      : workspace_(workspace),
        request_(request),
        kernels_(request.model.setting.kernels),
        lesson_(lesson),
        tuning_(training_tuning(request, tuning)),
        first_(without_region(*tuning_.guidance->fit)),
        history_(first_.history),
        fresh_(lesson.network && !first_.network),
        wary_(fresh_ && tuning_.guidance->lessons > 0),
        steering_(steering_of(request.model, tuning_, request.horizon, nullptr)),
        paths_(paths_in_a_round(request) / (lesson.network ? 1 : 2)),
        rounds_(static_cast<std::uint64_t>(
            std::max(lesson.work / round_work(request, tuning_), fewest_rounds))),
        random_(request.seed + lesson.stream),
        trips_{{{request, nodes(), paths_, lesson.stream},
                {request, nodes(), paths_, lesson.stream}}} {}

  Taught operator()() {
    constexpr double unsettled = 1.5;  // a loss that says less than the mean alone would
    walk(first_, 0, [](Workspace&) {});
    if (fresh_) {
      pupil_.emplace(kernels_, with_network(first_, trips_[0], random_));
      adjust_tables(kernels_, workspace_.arena, trips_[0], 1, pupil_->surface());
    } else {
      pupil_.emplace(kernels_, lesson_.network ? with_fresh_squares(first_, random_) : first_);
    }
    for (std::uint64_t round = 0; round + 1 < rounds_; ++round) {
      walk(pupil_->fit(), round + 1, [&](Workspace& own) { study(own, round); });
      if (!is_whole(pupil_->fit())) return {};
      if (lesson_.watch) lesson_.watch(pupil_->fit(), done(round));
      if (lesson_.network && done(round) <= pruning_from && done(round + 1) > pruning_from)
        try_bending(round + 1);
    }
    study(workspace_, rounds_ - 1);
    if (!is_whole(pupil_->fit()) || (lesson_.network && !(pupil_->loss() < unsettled))) return {};
    Fit fit = pupil_->fit();
    fit.history = history_;
    Census seen(request_, fit);
    take_census(fit, seen);
    fit.region = seen.region();
    if (!is_whole(fit)) return {};
    return {fit, {}, {}, seen.flaws()};
  }

 private:
  // Shares of a lesson.
  static constexpr double pruning_from = 0.3;
  static constexpr double adjusting_until = 0.75;
  static constexpr double fewest_rounds = 12;

  // Earlier nodes need one more, unless a calendar has made room.
  [[nodiscard]] std::size_t nodes() const {
    return first_.times.size() + (steering_.calendar ? 0 : 1);
  }

  [[nodiscard]] double done(std::uint64_t round) const {
    return static_cast<double>(round) / static_cast<double>(rounds_);
  }

  // Whether the tables are adjusted to this round's trips: often at first, and never near the end.
  [[nodiscard]] bool adjusts(std::uint64_t round) const {
    constexpr std::uint64_t rounds_at_a_gap = 12;
    return lesson_.network &&
           round % (strength(round) < 1 ? 2 : 1 + (round / rounds_at_a_gap)) == 0 &&
           done(round) < adjusting_until;
  }

  void study(Workspace& workspace, std::uint64_t round) {
    constexpr double fading = 1.5;  // the pace falls to 0 over the last two thirds
    constexpr double wary_pace = 0.4;

    // The sketch saw too few paths to be sure of g's sign.
    for (std::size_t row = 0; row < request_.components; ++row) {
      double& low = pupil_->surface().fit().low[row];
      if (trips_[round % 2].least_paid(row) < low) low = storable(request_.model.f.u_low());
    }
    if (adjusts(round)) adjust(workspace.arena, round);
    if (lesson_.network && done(round) >= adjusting_until && done(round - 1) < adjusting_until) {
      reshape(with_squares(pupil_->fit(), pupil_->squares_in_use(workspace.arena)));
    }
    const double pace =
        std::min(fading * (1 - done(round)), round == 0 ? 0.5 : 1) * (wary_ ? wary_pace : 1);
    pupil_->study(workspace, trips_[round % 2], {pace, done(round) > pruning_from}, random_);
    if (lesson_.network) record(round);
  }

  // A mean over a few rounds, so that a long lesson's history is no longer than a short one's.
  void record(std::uint64_t round) {
    constexpr std::uint64_t most_entries = 48;
    const std::uint64_t span = 1 + ((rounds_ - 1) / most_entries);
    losses_ += pupil_->loss() / static_cast<double>(span);
    if ((round + 1) % span != 0) return;
    history_.paths.push_back((history_.paths.empty() ? 0 : history_.paths.back()) +
                             static_cast<double>(span * paths_));
    history_.misses.push_back(std::sqrt(std::exchange(losses_, 0)));
  }

  void take_census(const Fit& fit, Census& seen) {
    constexpr std::size_t least_paths = 512;
    constexpr std::uint64_t most_rounds = 8;
    constexpr std::uint64_t rounds_for_one = 32;
    const std::uint64_t rounds = std::max<std::uint64_t>(
        {fit.network ? least_paths / paths_ : 1, std::min(rounds_ / rounds_for_one, most_rounds),
         1 + (request_.points / paths_)});
    for (std::uint64_t round = rounds_; round < rounds_ + rounds; ++round) {
      walk(fit, round, [](Workspace&) {});
      seen.add(workspace_, trips_[round % 2]);
    }
  }

  // Inputs are added only once the plain ones have had their chance, and the paths have come to
  // rest.
  void adjust(Arena& arena, std::uint64_t round) {
    constexpr double first_share = 0.15;
    constexpr double later_share = 0.05;
    constexpr std::uint64_t first_rounds = 20;
    constexpr double pools_wanted = 0.04;
    constexpr double powers_wanted = 0.02;
    constexpr std::size_t few_coordinates = 8;  // whose powers cost little
    const double share =
        fresh_ ? std::max(1 / static_cast<double>(1 + round), first_share) : later_share;
    const Wants wants =
        adjust_tables(kernels_, arena, trips_[round % 2],
                      share * (1 - (done(round) / adjusting_until)), pupil_->surface());
    if (fresh_ && round < first_rounds) return;
    Network& network = *pupil_->surface().fit().network;
    network.pooled = network.pooled || wants.pools > pools_wanted;
    if (network.powers != all_powers &&
        (wants.powers > powers_wanted || request_.dim <= few_coordinates))
      reshape(with_all_powers(pupil_->fit()));
  }

  // The control for the guide's bend costs a pass through the network. That pays where the guide is
  // mostly a function of one direction. This round's paths are walked once each way, to see.
  void try_bending(std::uint64_t round) {
    constexpr double most_left = 0.6;  // of the labels' noise is left
    Fit& fit = pupil_->surface().fit();
    std::array<double, 2> noise{};
    for (const bool bends : {false, true}) {
      fit.network->bends = bends;
      walk(fit, round, [](Workspace&) {});
      noise.at(bends ? 1 : 0) = trips_[round % 2].roughness(fit);
    }
    fit.network->bends = noise[1] < most_left * noise[0];
  }

  void reshape(Fit fit) { pupil_.emplace(kernels_, std::move(fit)); }

  // A network that saw only the tables' times would say anything between them. So other rounds have
  // their nodes earlier, by a share of a cell that differs each time.
  void lay_nodes(std::uint64_t round) {
    constexpr double golden = 0.6180339887498949;
    const int cells = tuning_.guidance->cells;
    const double early = adjusts(round) || !lesson_.network || round >= rounds_
                             ? 0
                             : std::fmod(golden * static_cast<double>(round), 1.0);
    steering_.cells = 1;
    steering_.cuts = steering_.stops;
    for (int node = 1; node <= cells; ++node)
      steering_.cuts.push_back(request_.horizon * (cells - node + early) / cells);
    std::sort(steering_.cuts.begin(), steering_.cuts.end(), std::greater<>());
    use_training_calendar(request_, cells, early, steering_);
    trips_[round % 2].times = node_times(request_, steering_);
  }

  // A new network's labels are short of memory, so that it takes up the control bit by bit.
  [[nodiscard]] double forgetting(std::uint64_t round) const {
    constexpr double lasting = 4;
    constexpr double at_first = 8;
    constexpr double rounds_at_first = 10;
    if (!lesson_.network) return 0;
    return lasting +
           (fresh_ ? at_first * std::exp(-static_cast<double>(round) / rounds_at_first) : 0);
  }

  // After a network has run away, f comes in by degrees, so that the paths never outrun the tables.
  [[nodiscard]] double strength(std::uint64_t round) const {
    constexpr double at_first = 0.01;
    constexpr double whole_from = 0.4;  // of the lesson
    return wary_ ? std::pow(at_first, std::max(1 - (done(round) / whole_from), 0.0)) : 1;
  }

  template <class Meanwhile>
  void walk(const Fit& fit, std::uint64_t round, const Meanwhile& meanwhile) {
    steering_.surface = std::make_shared<FittedSurface>(kernels_, fit);
    steering_.strength = strength(round);
    lay_nodes(round);
    const std::size_t width = request_.model.costly_calls() ? paths_ : 2 * pack;
    workspace_.team->fork(workspace_, 1 + (paths_ / width), [&](Workspace& own, std::size_t task) {
      if (task == 0) return meanwhile(own);
      trips_[round % 2].follow(own,
                               {round, (task - 1) * width, width, steps_in_a_leg(tuning_),
                                forgetting(round), lesson_.lead},
                               steering_);
    });
  }

  Workspace& workspace_;
  const Request& request_;
  const Kernels& kernels_;
  const Lesson& lesson_;
  Tuning tuning_;
  Fit first_;
  History history_;
  bool fresh_;  // the network is new
  bool wary_;   // and one before it has run away
  Steering steering_;
  std::size_t paths_;
  std::uint64_t rounds_;
  std::mt19937_64 random_;
  std::array<Trips, 2> trips_;
  std::optional<Pupil> pupil_;
  double losses_ = 0;  // since the last entry in the history
};

}  // namespace

double first_lesson_work(const Request& request, const Tuning& tuning) {
  constexpr double least_work = 0x1p29;  // a third of a second
  constexpr double least_rounds = 64;
  return std::max(least_work, least_rounds * round_work(request, tuning));
}

// An error ends a round wherever the threads happen to be, so the cost of such a lesson is left
// out.
Taught teach(Team& team, const Request& request, const Lesson& lesson, const Tuning& tuning) {
  std::atomic<bool> taken{false};
  Taught taught;
  try {
    team.run(std::max(lesson.work, round_work(request, tuning)), [&](Workspace& workspace) {
      if (taken.exchange(true)) return;  // and then helps with what is forked
      taught = Teacher(workspace, request, lesson, tuning)();
      taught.cost = workspace.cost;
    });
  } catch (const NonFinite&) {
    return {std::nullopt, {}, std::current_exception()};
  }
  return taught;
}

}  // namespace mlp::detail
