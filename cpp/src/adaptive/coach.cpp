#include "adaptive/coach.hpp"

#include <algorithm>

#include "blocks/summary.hpp"
#include "guides/fitted.hpp"
#include "learning/lesson.hpp"
#include "probes/strategies.hpp"
#include "recursion/scheme.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr double beyond_hope = 0x1p46;      // half a day: such a projection says nothing
constexpr double time_guide_work = 0x1p26;  // with its pilot
constexpr double worth_a_change = 0.6;      // of the work left; a smaller gain may be noise
constexpr double worth_a_guide = 0.4;

constexpr const char* noise_remark =
    ": the noise in z may be too much for a kink or a strong curvature of f";

// Each event in time adds a cell, and an interpreter is called for each.
double first_look_work(const Request& request, const Tuning& tuning) {
  const auto cells =
      static_cast<double>(least_cells + tuning.stops.size() + tuning.emphasis.edges.size() +
                          request.model.dates_within(request.horizon));
  return time_guide_work * cells / least_cells * (request.model.costly_calls() ? 2 : 1) *
         static_cast<double>(request.points);
}

int lessons_before(const State& state) {
  return state.tuning->guidance ? state.tuning->guidance->lessons : 0;
}

bool has_learned(const State& state) { return state.tuning && lessons_before(state) > 0; }

}  // namespace

double guide_patience(const Request& request) {
  constexpr double usual = 0x1p35;  // about twenty seconds
  constexpr double usual_dim = 300;
  return usual * std::max(static_cast<double>(request.dim) / usual_dim, 1.0);
}

bool too_deep(const Advice& advice) {
  constexpr double deep_work = 100;
  return advice.projected_work > deep_work * advice.first_terms_work;
}

Coach::Coach(Session& session, const Aim& aim)
    : request_(session.request()),
      state_(session.state()),
      workspace_(session.workspace()),
      choice_(request_.guide != nullptr ? GuideChoice::none
                                        : std::get<GuideChoice>(aim.choices.guide)),
      no_guide_(obstacle_to_guides(request_, aim.choices)),
      no_network_(obstacle_to_networks(request_)),
      trainer_(session, aim, no_network_.empty()) {
  if (request_.model.exercises_within(request_.horizon)) {
    const std::string& obstacle =
        no_guide_.empty() && request_.guide == nullptr ? no_network_ : no_guide_;
    require(obstacle.empty(),
            "Exercise takes its stopping rule from a guide, and none can be learned here, since ",
            obstacle, ": drop one of the two");
    if (choice_ == GuideChoice::automatic) choice_ = GuideChoice::learned;
    require(request_.guide != nullptr || choice_ == GuideChoice::learned,
            "Exercise takes its stopping rule from a learned guide, so it cannot be combined with ",
            choice_ == GuideChoice::time ? "a time guide" : "guide=False",
            ": leave the guide to the solver");
  }
  require(!insists() || no_guide_.empty(), "no guide can serve here, since ", no_guide_,
          ": drop one of the two");
  require(!aim.choices.cells || insists() || choice_ == GuideChoice::automatic,
          "cells is given, but there is to be no guide: drop cells");
  if (request_.guide == nullptr) return;
  const Guide& guide = *request_.guide;
  validate(guide, request_.model);
  require(guide.fit || request_.model.sampler->can_mirror(),
          "only a time guide can serve here, since ", no_network_, ": ask for that");
}

bool Coach::insists() const {
  return request_.guide != nullptr || choice_ == GuideChoice::time ||
         choice_ == GuideChoice::learned;
}

bool Coach::may_learn() const {
  return (choice_ == GuideChoice::automatic || choice_ == GuideChoice::learned ||
          has_learned(state_)) &&
         no_network_.empty();
}

bool Coach::may_drop() const { return !insists() && state_.tuning && state_.tuning->guidance; }

bool Coach::regrets(double work_left) const {
  constexpr double margin = 3;  // for the noise in both projections
  const double unguided = state_.searches.unguided;
  return may_drop() && unguided < very_long && work_left > margin * unguided;
}

// A run without a guide may well be the best there is, so little of its time is risked. Only a
// guide that has proved its worth is trained beyond our patience.
double Coach::allowance(const Advice& advice, double work_left) const {
  constexpr double shallow_share = 1.0 / 12;
  constexpr double deep_share = 0.3;
  constexpr double sure_work = 0x1p31;  // a longer run without a guide seldom wins
  constexpr double guided_share = 0.25;
  const Tuning& tuning = *state_.tuning;
  const double patience = guide_patience(request_);
  if (!tuning.guidance) {
    // A guide's steps cost much, unless the paths take steps anyway. Then a network pays even on
    // the first levels, and far more than its work shows if an interpreter takes those steps.
    const Sampler& sampler = *request_.model.sampler;
    const bool deep = work_left == unbounded || too_deep(advice);
    const bool steps = !sampler.exact() || request_.model.dates_within(request_.horizon) > 0;
    if (!deep && !steps) return 0;
    const bool learns = state_.searches.spent > 0 || request_.model.f.uses_gradient();
    double share = (learns && work_left > sure_work) || steps ? deep_share : shallow_share;
    if (sampler.costly_calls()) share *= 2;
    return std::min(share * work_left, patience);
  }
  if (work_left >= beyond_hope) return patience - state_.searches.spent;
  const double refining = trainer_.refining_work(tuning, noisiness_of(advice));
  const double allowed =
      std::max(guided_share * work_left, refining < std::max(work_left, patience) ? refining : 0);
  return may_drop() ? std::min(allowed, state_.searches.unguided) : allowed;
}

// Each search must be able to go further than all those before it. Cheap rounds come first, since
// they make the projection sounder.
bool Coach::hopes(const Advice& advice, Outlook outlook) const {
  constexpr double most_gain = 100;  // on the terms that read no estimate of u
  constexpr double cheap_share = 0.25;
  const Tuning& tuning = *state_.tuning;
  if (!no_guide_.empty() || !request_.model.f.uses_solution() ||
      advice.first_terms_work > most_gain * beyond_hope)
    return false;
  if (!tuning.guidance && choice_ != GuideChoice::automatic) return false;
  const double allowed = allowance(advice, outlook.work_left);
  if (!(allowed > 2 * state_.searches.vain)) return false;
  const double lesson = may_learn() ? trainer_.next_lesson(tuning) : unbounded;
  double least = lesson;
  double likely = 0;  // if more than the least
  if (tuning.guidance) {
    const bool early = advice.spent_work < trainer_.refining_work(tuning, unbounded);
    if (early || noisiness_of(advice) > 1)
      least = std::min(least, trainer_.refining_work(tuning, noisiness_of(advice)));
  } else {
    if (tries_time_guide(advice, outlook.work_left)) least = first_look_work(request_, tuning);
    if (allowed >= least && outlook.work_left < beyond_hope) {
      least += trainer_.first_trial_work(tuning);
      if (request_.model.f.uses_gradient() && lesson <= allowed && !advice.rising) likely = lesson;
    }
  }
  const double cheap = cheap_share * std::max(least, likely);
  return allowed >= least &&
         (advice.spent_work + outlook.next_round > cheap || advice.noisiness > 1);
}

// It only shortens the levels, and is tried once.
bool Coach::tries_time_guide(const Advice& advice, double work_left) const {
  return state_.searches.spent == 0 && (work_left == unbounded || too_deep(advice));
}

Found Coach::first(const Tuning& unguided) {
  Found found{{unguided}};
  const Sketch drawn = trainer_.draw(found.tuned.tuning, least_cells, request_.guide);
  found.work = std::max(drawn.work, 1.0);
  if (request_.guide == nullptr && !drawn.blow_up) trainer_.study(found, /*network=*/false);
  if (may_learn()) trainer_.study(found, /*network=*/true);
  return found;
}

// Level 0 is what its guide's strategy earns, so the truth lies beyond it.
Found Coach::second_opinion(const Result& claim) {
  constexpr int most_lessons = 2;
  constexpr double deviations = 3;
  const Tuning& followed = *state_.tuning;
  Found found{{followed}};
  if (request_.guide == nullptr || has_learned(state_) || !no_network_.empty()) return found;
  const auto baseline =
      nested_scheme(request_.model, followed, request_.horizon, request_.guide).baseline;
  const double direction =
      suspect_strategy(workspace_, request_, *baseline->steering(), followed.steps, claim);
  if (direction == 0) return found;
  if (!trainer_.draw(found.tuned.tuning).blow_up) trainer_.study(found, /*network=*/false);
  for (int lesson = 0; lesson < most_lessons; ++lesson) {
    if (!trainer_.study(found, /*network=*/true)) continue;
    trainer_.try_out(found);
    if (found.tuned.series.empty()) continue;
    const Level earned =
        summarise(request_, {found.tuned.tuning, found.tuned.series}, Unsampled::omitted).levels[0];
    for (std::size_t at = 0; at < request_.points; ++at) {
      const double noise =
          deviations * std::sqrt(earned.variance[at] / static_cast<double>(earned.samples));
      if (!(direction * (earned.mean[at] - claim.value[at]) > claim.error[at] + noise)) continue;
      found.score = 0;
      return found;
    }
  }
  found.score = unbounded;
  return found;
}

double Coach::next_lesson() const {
  return no_network_.empty() ? trainer_.next_lesson(*state_.tuning) : unbounded;
}

Found Coach::better_rule() {
  Found found{{*state_.tuning}};
  if (!has_learned(state_) && !trainer_.draw(found.tuned.tuning).blow_up)
    trainer_.study(found, /*network=*/false);
  trainer_.study(found, /*network=*/true);
  return found;
}

// A search takes paths of its own, which may go where the problem's functions have no value.
Found Coach::seek(const Advice& advice, double work_left) {
  try {
    return search(advice, work_left);
  } catch (const NonFinite&) {
    return {{*state_.tuning}, unbounded, 0, guides_given_up};
  }
}

Found Coach::search(const Advice& advice, double work_left) {
  constexpr int most_unsettled = 2;
  // A time guide that takes out less can win only by chance, or where anything would.
  const double least_slope = work_left < beyond_hope ? 1 : 0.1;
  constexpr double no_worse = 1.5;  // but for the noise in a projection
  const double allowed = allowance(advice, work_left);
  const bool guided = state_.tuning->guidance.has_value();
  const double aim = std::min((guided ? worth_a_change : worth_a_guide) * work_left, beyond_hope);
  Found found{{*state_.tuning}};
  const Tuning& tuning = found.tuned.tuning;
  bool refines = true;
  if (guided) {
    found.score = work_left;
    found.noisiness = noisiness_of(advice);
  } else {
    const Sketch drawn = trainer_.draw(found.tuned.tuning);
    found.work = drawn.work;
    // f's z may yet hold u down.
    if (drawn.blow_up && !request_.model.f.uses_gradient())
      return {found.tuned, unbounded, 0, guides_given_up};
    refines = !drawn.blow_up && trainer_.study(found, /*network=*/false) &&
              tries_time_guide(advice, work_left) &&
              std::max(drawn.stiffness, drawn.drift) > least_slope;
    if (refines) trainer_.try_out(found);
    refines = refines && !(may_learn() && request_.model.f.uses_gradient());
  }
  for (int unsettled = 0; !(found.score < aim);) {
    const double left = allowed - found.work;
    const bool patient = state_.searches.spent + found.work < guide_patience(request_);
    const bool learns = may_learn() && trainer_.next_lesson(tuning) <= left &&
                        (patient || tuning.guidance->lessons == lessons_before(state_));
    const double refining = refines ? trainer_.refining_work(tuning, found.noisiness) : unbounded;
    const double dearest =
        !learns ? left
                : (tuning.guidance->lessons > 0 ? std::min(trainer_.next_lesson(tuning), left)
                                                : time_guide_work);
    if (refining <= dearest) {
      refines = trainer_.refine(found);
      if (refines && guided && found.score < beyond_hope) return found;
    } else if (!learns) {
      break;
    } else if (refines = trainer_.study(found, /*network=*/true); refines) {
      trainer_.try_out(found);
      // More training seldom does harm, and would be lost otherwise.
      if (guided && patient && found.score < std::min(no_worse * work_left, beyond_hope))
        return found;
    } else if (++unsettled == most_unsettled) {
      return {found.tuned, unbounded, 0, guides_given_up};
    }
  }
  if (!(found.score < aim)) found.score = unbounded;
  return found;
}

// The sketch knows nothing of z, which may yet hold u down.
std::optional<double> Coach::blow_up() {
  if (request_.model.f.uses_gradient() || request_.components > max_guided_components ||
      request_.dim > max_guided_dim)
    return std::nullopt;
  try {
    Tuning tuning = *state_.tuning;
    return trainer_.draw(tuning).blow_up;
  } catch (const NonFinite&) {
    return std::nullopt;
  }
}

Outcome Coach::explain(Outcome outcome) {
  const Model& model = request_.model;
  const std::optional<Guidance>& guidance = state_.tuning->guidance;
  const bool failed = too_hard(outcome.status) && model.f.uses_solution();
  std::string& said = outcome.message;
  if (const std::optional<double> remaining = failed ? blow_up() : std::nullopt) {
    said = text(outcome.status == Status::diverged ? "the levels diverged, and" : said + ". But",
                " ", blow_up_remark(model, *remaining));
    return outcome;
  }
  if (request_.guide != nullptr && has_learned(state_))
    said += ". The given guide leads away from a better strategy, so the solver trained its own";
  if (guidance && model.f.has_slopes() && guidance->source != SlopeSource::f_slopes) {
    said += ". f_slopes does not give the slopes of f, so differences were used: check it";
  }
  const bool learned = guidance && guidance->fit && guidance->fit->network;
  const bool missed = choice_ == GuideChoice::learned ||
                      (choice_ == GuideChoice::automatic && failed && !no_network_.empty());
  if (guidance && !learned && missed) {
    said += text(". The guide depends on time alone, since ",
                 no_network_.empty() ? "no network would settle" : no_network_);
  }
  if (failed && choice_ == GuideChoice::automatic && !no_guide_.empty())
    said += text(". No guide could serve, since ", no_guide_);
  if (failed && state_.searches.spent > 0)
    said +=
        ". A guide did not cure this" + std::string(model.f.uses_gradient() ? noise_remark : "");
  return outcome;
}

}  // namespace mlp::detail
