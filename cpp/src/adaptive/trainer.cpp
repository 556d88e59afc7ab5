#include "adaptive/trainer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "guides/fitted.hpp"
#include "probes/accuracy.hpp"
#include "probes/events.hpp"
#include "recursion/scheme.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr std::uint32_t sketch_stream = 0xFFFFFFFB;
constexpr std::uint32_t first_lesson_stream = 1U << 24U;
constexpr std::uint32_t first_trial_stream = 1U << 25U;

bool same_counts(const Tuning& a, const Tuning& b) {
  return a.M1 == b.M1 && a.guidance->cells == b.guidance->cells;
}

}  // namespace

std::string obstacle_to_guides(const Request& request, const Adaptive& choices) {
  const Model& model = request.model;
  if (request.components > max_guided_components)
    return text("there are over ", max_guided_components, " components");
  if (request.dim > max_guided_dim) return text("dim is above ", max_guided_dim);
  // Training keeps whole paths in memory, with two nodes for each date.
  constexpr std::size_t most_numbers = least_cells * max_learned_dim / 2;
  constexpr std::size_t beside_state = 3;
  if (model.dates_within(request.horizon) * (model.setting.state_rows() + beside_state) >
      most_numbers)
    return text("the number of dates times (dim + memory + 3) is above ", most_numbers);
  if (choices.shift || !choices.start.empty())
    return "shift and start state a constant guide already";
  if (request.singular) return "the gradient is wanted and sigma is singular";
  if (choices.pathwise.value_or(false) && (request.gradient || model.f.uses_gradient()))
    return "pathwise is on";
  if (!request.gradient && !model.f.uses_gradient()) return "";
  if (!model.sampler->can_mirror()) return "z needs mirrored paths, which a CustomDiffusion lacks";
  return choices.mirror.value_or(true) ? "" : "z needs mirrored paths, and mirror is off";
}

std::string obstacle_to_networks(const Request& request) {
  if (!request.model.sampler->can_mirror()) return "a CustomDiffusion does not tell its sigma";
  if (request.horizon > most_first_cells * request.model.sampler->relaxation_time())
    return "the mean reversion is too fast";
  return request.model.setting.state_rows() > max_learned_dim
             ? text("dim is above ", max_learned_dim)
             : "";
}

Tuning tuning_to_guide(Session& session, const Aim& aim) {
  constexpr double guided_work = 0x1p30;  // at the least, with the training
  const Request& request = session.request();
  const Tuning timing =
      timing_of(session.workspace(), request, affordable_states(request, guided_work));
  Tuning tuning = guess(session.workspace(), representatives(session), aim, timing).tuning;
  const Model& model = request.model;
  if (model.sampler->exact() || !model.exercises_within(request.horizon)) return tuning;
  // The dual is never refined, so it would pass a rule that suits only the steps' own process.
  constexpr int most_steps = 2400;
  tuning.steps =
      accurate_steps(session.workspace(), request, all_stops(model, tuning.stops, request.horizon),
                     std::max(tuning.steps, least_cells), most_steps)
          .steps;
  return tuning;
}

double noisiness_of(const Advice& advice) {
  const bool stuck = advice.rising || advice.exploding || advice.projected_work > very_long;
  return stuck ? std::max(advice.noisiness, 2.0) : advice.noisiness;
}

double Trainer::next_lesson(const Tuning& tuning) const {
  constexpr double growth = 3;
  return first_lesson_work(request_, tuning) *
         std::pow(growth, tuning.guidance ? tuning.guidance->lessons : 0);
}

// Less noise in the inner estimates, at four times the cost. Shorter cells give that too if the
// guide follows x, and also leave less of f's slopes; but the noise in z is the first to cure.
Tuning Trainer::finer(Tuning tuning) const {
  constexpr int most_M1 = 1 << 16;
  constexpr int most_cells = 512;
  constexpr int enough_for_z = 256;
  Guidance& guidance = *tuning.guidance;
  const bool flat = guidance.fit && !guidance.fit->network;
  const bool more_samples = !aim_.choices.M1 && tuning.M1 < most_M1;
  const bool noisy_z = more_samples && request_.model.f.uses_gradient() && tuning.M1 < enough_for_z;
  const bool more_cells = !aim_.choices.cells && !flat && !noisy_z && guidance.cells < most_cells;
  if (more_cells) guidance.cells *= 2;
  if (more_samples) tuning.M1 *= more_cells ? 2 : 4;
  return tuning;
}

// That of a finer tuning's first round; infinite if there is no such tuning, or no call for one. It
// is called for early, since rare samples only add to the noisiness.
double Trainer::refining_work(const Tuning& tuning, double noisiness) const {
  constexpr double near_limit = 0.7;
  const Tuning next = finer(tuning);
  if (noisiness < near_limit || same_counts(next, tuning)) return unbounded;
  return least_round_work(next);
}

double Trainer::least_round_work(const Tuning& tuning) const {
  Evaluator evaluator = nested_evaluator(session_.workspace(), request_, tuning);
  std::vector<Series> series = opening(session_.workspace(), evaluator, least_levels(tuning), 0);
  return set_goals(evaluator, series, {});
}

double Trainer::first_trial_work(Tuning unguided) const {
  const std::vector<double> ones(request_.components, 1.0);
  const std::vector<double> table(2 * request_.components, 1.0);
  Guidance& guidance = unguided.guidance.emplace();
  guidance.cells = aim_.choices.cells.value_or(least_cells);
  guidance.scale = ones;
  guidance.source = SlopeSource::directions;
  guidance.fit = Fit{static_cast<int>(request_.dim),
                     static_cast<int>(request_.components),
                     false,
                     {0, request_.horizon},
                     table,
                     table};
  set_first_counts(unguided);
  return least_round_work(unguided);
}

bool Trainer::refine(Found& found) {
  constexpr double clear_fall = 0.8;
  Found other = found;
  other.tuned.tuning = finer(found.tuned.tuning);
  try_out(other);
  const bool better = other.score < found.score ||
                      (other.score < unbounded && other.noisiness < clear_fall * found.noisiness);
  if (better) {
    found = std::move(other);
  } else {
    found.work = other.work;
    for (const Series& each : other.tuned.series) found.tuned.cost += each.moments.cost;
  }
  return better;
}

const std::vector<Front>& Trainer::fronts() {
  if (!fronts_) fronts_ = find_fronts(session_.workspace(), request_);
  return *fronts_;
}

// Towards a front that typical paths would never meet, if there is one.
std::vector<double> Trainer::lead() {
  for (Front front : fronts()) {
    front.faithful = false;  // half the paths are too many to spend on a mere slope

    const double flat = front.frozen[0];
    if (front.missed_by(flat) > aim_.by_component[front.at / request_.points].at(flat))
      return front.lead;
  }
  return {};
}

bool Trainer::study(Found& found, bool network) {
  return study(found, {network, network ? next_lesson(found.tuned.tuning) : 0}).fit.has_value();
}

Taught Trainer::study(Found& found, Lesson lesson) {
  Tuning& tuning = found.tuned.tuning;
  const int lessons = tuning.guidance->lessons;
  const bool network = lesson.network;
  lesson.stream =
      first_lesson_stream + static_cast<std::uint32_t>((2 * lessons) + (network ? 1 : 0));
  if (network) lesson.lead = lead();
  const Session::Training training(session_, lesson.work);
  Taught taught = teach(session_.team(), request_, lesson, tuning);
  found.tuned.cost += taught.cost;
  found.work += lesson.work;
  if (taught.fit) tuning.guidance->fit = taught.fit;
  if (network) ++tuning.guidance->lessons;
  if (network && lessons == 0 && !taught.fit) shorten_cells(tuning);
  if (network && lessons == 0) set_first_counts(tuning);
  return taught;
}

// A first network runs away where the drift takes a path further in one cell than its noise does.
void Trainer::shorten_cells(Tuning& tuning) {
  constexpr int many_cells = 4 * least_cells;
  if (aim_.choices.cells || tuning.guidance->cells >= many_cells) return;
  const int lessons = tuning.guidance->lessons;
  draw(tuning, many_cells);
  tuning.guidance->lessons = lessons;
}

void Trainer::set_first_counts(Tuning& tuning) const {
  constexpr int with_z = 16;
  constexpr int without_z = 8;
  const Adaptive& choices = aim_.choices;
  const bool deeper = !linearised(request_.model) || choices.min_levels > Adaptive{}.min_levels;
  tuning.min_levels = deeper ? choices.min_levels : least_guided_levels;
  tuning.M = choices.M.value_or(Tuning{}.M);
  tuning.M1 = choices.M1.value_or(request_.model.f.uses_gradient() ? with_z : without_z);
  tuning.jackknife = choices.jackknife.value_or(tuning.M <= max_jackknife_parts);
  tuning.shift = 0;
  tuning.pathwise = tuning.pathwise_levels = false;
  tuning.drifts = tuning.profile = tuning.ridge = {};
}

Sketch Trainer::draw(Tuning& tuning, int fewest_cells, const Guide* given) {
  constexpr double stiff_from = 6;
  constexpr double cells_per_slope = 2;
  constexpr double worth_redrawing = 1.25;
  constexpr double most_numbers = 2.0 * least_cells * max_guided_dim;  // along a sketch's path

  const Model& model = request_.model;
  const Adaptive& choices = aim_.choices;
  Workspace& workspace = session_.workspace();
  tuning.guidance.emplace().cells = choices.cells.value_or(fewest_cells);
  Sketch drawn = sketch(workspace, request_, tuning, sketch_stream);
  const double pace =
      std::max(drawn.blow_up ? 0 : cells_per_slope * drawn.stiffness,
               networks_serve_ ? request_.horizon / model.sampler->relaxation_time() : 0);
  if (!choices.cells && pace > worth_redrawing * fewest_cells) {
    tuning.guidance->cells = static_cast<int>(
        std::min({pace, most_first_cells, most_numbers / static_cast<double>(request_.dim)}));
    drawn = sketch(workspace, request_, tuning, sketch_stream);
  }
  tuning.guidance = drawn.guidance;
  tuning.guidance->stiff = drawn.stiffness > stiff_from;
  if (given != nullptr) tuning.guidance->fit = given->fit;
  if (tuning.guidance->fit) tuning.guidance->spread.clear();

  set_first_counts(tuning);
  return drawn;
}

void Trainer::try_out(Found& found) {
  constexpr double level_work = 0x1p24;
  constexpr double call_work = 0x1p18;  // of an interpreter, for each cell
  Tuned& tuned = found.tuned;
  const Guidance& guidance = *tuned.tuning.guidance;
  for (const Series& each : tuned.series) tuned.cost += each.moments.cost;
  tuned.tuning.stream =
      first_trial_stream + static_cast<std::uint32_t>((guidance.lessons << 20) +
                                                      (guidance.cells << 8) + tuned.tuning.M1);
  Evaluator evaluator = nested_evaluator(session_.workspace(), request_, tuned.tuning);
  tuned.series = opening(session_.workspace(), evaluator, least_levels(tuned.tuning),
                         guidance.lessons > 0 ? level_work : level_work / 4);
  found.work +=
      set_goals(evaluator, tuned.series, {}) +
      (evaluator.plan().costly_calls()
           ? call_work * (guidance.cells +
                          static_cast<double>(request_.model.dates_within(request_.horizon)))
           : 0);
  try {
    session_.rehearse(evaluator, tuned.series);
    const Advice advice = advise(evaluator, tuned.series, aim_.tolerances(request_.points));
    found.score = advice.projected_work;
    found.noisiness = noisiness_of(advice);
  } catch (const NonFinite&) {
    tuned.series.clear();
    found.score = unbounded;
  }
}

}  // namespace mlp::detail
