#include "recursion/plan.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "diffusions/volatility.hpp"
#include "diffusions/walk.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

// With the bookkeeping of the sample that it belongs to.
double evaluation_work(const Model& model) { return model.costly_calls() ? 20 : 8; }

// Native tiles fit the second-level cache a few times over. An interpreter needs larger ones.
std::size_t capacity_for(std::size_t rows, bool costly_calls) {
  const std::size_t budget = costly_calls ? 1U << 18U : 1U << 14U;
  std::size_t lanes = costly_calls ? 8192 : 512;
  while (lanes > pack && lanes * rows > budget) lanes /= 2;
  return lanes;
}

}  // namespace

double Lineup::weight(std::size_t index) const {
  const auto in_jackknife = [](std::size_t count, bool is_mean) {
    const auto each = static_cast<double>(count);
    return count == 1 ? 1 : (is_mean ? each : -1 / each) / (each - 1);
  };
  if (index < parts) return in_jackknife(parts, /*is_mean=*/false);
  if (parts > 1 && index + 1 == estimates()) return in_jackknife(parts, /*is_mean=*/true);
  return -in_jackknife(parts_below, index >= parts + (copies * parts_below)) /
         static_cast<double>(copies);
}

Plan::Plan(Workspace& workspace, const Model& model, Scheme scheme, bool gradient)
    : model_(model), scheme_(std::move(scheme)) {
  for (const int steps : scheme_.steps) {
    if (!model.contract || scheme_.steered() || calendars_.count(steps) > 0) continue;
    PathKind kind{steps, scheme_.merge, scheme_.split};
    kind.stops = &scheme_.stops;
    calendars_[steps] = put_on_calendar(model, scheme_.horizon, kind);
  }
  const bool any_gradient = gradient || model.f.uses_gradient();
  const std::size_t rows =
      std::max({model.sampler->rows_per_lane(path_kind({1, terminal_level, any_gradient})),
                model.rows(any_gradient), model.setting.noises,
                model.f.evaluations() * model.setting.state_rows()});
  constexpr std::size_t max_rows = 1U << 24U;
  require(rows <= max_rows, "each sample would hold ", rows, " numbers, above the limit of ",
          max_rows, ": lower dim or components, or use Adaptive for an SDE's gradient");
  const Steering* steering = scheme_.baseline->steering();
  costly_calls_ =
      model.costly_calls() || (steering != nullptr && steering->surface->costly_calls());
  capacity_ = capacity_for(rows, costly_calls_);

  require_slots();

  constant_ = scheme_.baseline->constant(workspace);
  for (auto& estimates : estimates_) estimates.emplace_back();
  for (int n = 1; n <= scheme_.depth(); ++n) {
    differences_[0].push_back(difference_effort(n - 1, /*slopes=*/false));
    if (scheme_.pathwise_levels) differences_[1].push_back(difference_effort(n - 1, n > 1));
    for (std::size_t with = 0; with < 2; ++with) {
      Effort total;
      for (int level = terminal_level; level < levels(n) && (with == 0 || any_gradient); ++level) {
        total.add(term_effort(term(n, level, with == 1)), 1);
      }
      estimates_[with].push_back(total);
    }
  }
}

void Plan::require_slots() const {
  double sites = 1;
  for (const Quadrature& rule : scheme_.rules) {
    sites = std::max(sites, static_cast<double>(rule.nodes.size()));
  }
  const auto most = std::max_element(scheme_.steps.begin(), scheme_.steps.end());
  const PathKind kind =
      path_kind({1 + static_cast<int>(most - scheme_.steps.begin()), terminal_level, false});
  const double at_stops = sites * static_cast<double>(scheme_.stops.size()) * scheme_.split;
  const double in_a_leg =
      model_.contract ? sites * (kind.steps + 1) : kind.steps + at_stops + max_nodes;
  require(in_a_leg * scheme_.merge * slots_for(model_.setting.noises) * legs(kind, terminal_level) <
              0x1p32,
          "a path would need over 2^34 normals: lower steps",
          model_.contract ? ", or give fewer dates" : "");
}

// A path that is reduced as it is drawn takes no room for its coordinates.
std::size_t Plan::capacity(TermIndex term, std::size_t points) const {
  const Sampler& sampler = *model_.sampler;
  const bool never_stored = term.level == terminal_level && !term.gradient && model_.g.fused() &&
                            sampler.fuses(path_kind(term)) && sampler.streams() &&
                            scheme_.drifts.empty() && !scheme_.has_axes &&
                            std::lcm(points, pack) <= capacity_;
  if (!never_stored) return capacity_;
  // Short enough to stop soon when asked, and with room in the cache for its values.
  constexpr std::size_t most_normals = 1U << 21U;
  constexpr std::size_t most_values = 1U << 12U;
  const Setting& setting = model_.setting;
  const std::size_t lanes = std::min(most_normals / setting.dim, most_values / setting.components);
  return std::max(capacity_, lanes / pack * pack);
}

TermIndex Plan::term(int n, int level, bool gradient) const {
  const bool vanishes = !constant_.empty() && std::all_of(constant_.begin(), constant_.end(),
                                                          [](double value) { return value == 0; });
  const bool cancels = (scheme_.mirror || scheme_.pathwise_levels) && !model_.source_on_path();
  return {n, level, gradient && level != gap_level && !(level == 0 && (vanishes || cancels))};
}

double Plan::samples(TermIndex term) const {
  const bool with_terminal =
      term.level == terminal_level || (term.level == 0 && scheme_.copies > 0);
  return (with_terminal ? scheme_.terminal_samples : scheme_.samples)[index(term)];
}

Lineup Plan::lineup(int level) const {
  const bool known_below = level == 0 || (level == 1 && !constant_.empty() && !scheme_.steered());
  const std::size_t parts =
      scheme_.jackknife && level > 0 ? static_cast<std::size_t>(scheme_.copies) : 1;
  return {parts, known_below ? 0 : static_cast<std::size_t>(copies(level)), level > 1 ? parts : 1};
}

double Plan::legs(const PathKind& kind, int level) const {
  if (!scheme_.steered())
    return kind.calendar != nullptr ? static_cast<double>(kind.calendar->legs()) : 1;
  return static_cast<double>(scheme_.baseline->steering()->cell_count()) *
         (level == terminal_level ? 2 : 1);
}

PathKind Plan::path_kind(TermIndex term) const {
  PathKind kind{scheme_.steps[index(term)], scheme_.merge, scheme_.split};
  kind.weighted = weighted(term);
  kind.mirrored = mirrored(term);
  kind.several_sites = term.level != terminal_level && rule(term).nodes.size() > 1;
  kind.steered = scheme_.steered();
  kind.whole = term.level == terminal_level && term.n == scheme_.depth();
  if (!scheme_.stops.empty()) kind.stops = kind.steered ? &no_stops() : &scheme_.stops;
  return calendars_.empty() ? kind : calendars_.at(kind.steps)->followed_by(kind);
}

std::uint32_t Plan::drawn_steps(TermIndex term) const {
  const PathKind kind = path_kind(term);
  const auto count = static_cast<std::uint32_t>(legs(kind, term.level));
  return (count * static_cast<std::uint32_t>(Walk::drawn_steps(*model_.sampler, kind))) +
         (kind.weighted && model_.sampler->lead() > 0 ? 1 : 0);
}

Effort Plan::terminal_effort(TermIndex term) const {
  constexpr double slope_work = 1.5;  // for each number that is stored and summed
  const double one = evaluation_work(model_);
  if (!pathwise(term)) return {0, 1, 0, one};
  const auto dim = static_cast<double>(model_.setting.dim);
  const double more = model_.g.has_formula() ? 0 : 2 * dim;
  return {0, 1 + more, 0,
          one + (more * (one + dim)) + (slope_work * static_cast<double>(model_.rows(true)))};
}

// Over the fraction `length` of T - t. With dates, each site takes the steps of the whole calendar.
Effort Plan::walking_effort(TermIndex term, double length, bool first) const {
  const Sampler& sampler = *model_.sampler;
  const PathKind kind = path_kind(term);
  const double count = legs(kind, term.level);
  const double normals = kind.calendar == nullptr
                             ? count * Walk::normals(sampler, kind, length, first)
                             : Walk::normals(sampler, kind, 1, first) +
                                   ((count - 1) * Walk::normals(sampler, kind, 1, /*first=*/false));
  Effort effort{normals, 0, 0, normals * sampler.work_per_normal(kind)};
  const bool leaps = model_.contract && model_.jumps && !model_.jumps->interrupts();
  effort.work += Walk::jump_work(sampler, kind, model_.setting.clock.T) * (leaps ? count : 1);
  if (kind.calendar != nullptr) effort.work += kind.calendar->work() * (kind.mirrored ? 2 : 1);
  return effort;
}

Effort Plan::sample_effort(TermIndex term) const {
  Effort effort;
  if (deterministic(term)) return effort;
  if (term.level == gap_level) {
    constexpr double share_walked = 1.0 / 8;  // most dates need few paths, and those are short
    const auto dates = static_cast<double>(model_.contract->offers_within(scheme_.horizon));
    effort.add(sample_effort({term.n, terminal_level, false}),
               1 + (dates * std::max(share_walked * scheme_.dual.paths, 0.5)));
    return effort;
  }
  const PathKind kind = path_kind(term);
  const bool terminal = term.level == terminal_level;
  const bool one_site = terminal || rule(term).nodes.empty();
  double reached = 0;
  for (std::size_t node = 0; node < (one_site ? 1 : rule(term).nodes.size()); ++node) {
    const double fraction = one_site ? 1 : rule(term).nodes[node];
    if (needs_path(term)) effort.add(walking_effort(term, fraction - reached, node == 0), 1);
    if (const Steering* steering = scheme_.baseline->steering()) {
      effort.work += steering->cell_work(terminal) * static_cast<double>(steering->cell_count()) *
                     (kind.mirrored ? 2 : 1);
    }
    reached = fraction;
    effort.add(terminal ? terminal_effort(term) : difference(term), kind.mirrored ? 2 : 1);
  }
  if (branches(term)) effort.add(Effort(effort), 1);
  const std::size_t drifts = scheme_.drifts.size() / model_.setting.noises;
  if (drifts > 0 && needs_path(term)) effort.add(Effort(effort), static_cast<double>(drifts));
  return effort;
}

double Plan::sample_work(TermIndex term) const { return std::max(1.0, sample_effort(term).work); }

Effort Plan::term_effort(TermIndex term) const {
  Effort effort{0, needs_control(term) ? 1.0 : 0.0, 0, 0};
  effort.add(sample_effort(term), samples(term));
  return effort;
}

Effort Plan::difference_effort(int level, bool slopes) const {
  const Driver& f = model_.f;
  Effort effort;
  const Lineup counts = lineup(level);
  effort.add({0, 0, 1, evaluation_work(model_)},
             static_cast<double>(f.evaluations() * counts.estimates()));
  if (slopes) {
    const auto rows = static_cast<double>(model_.rows(true));
    effort.add({0, 0, 1, evaluation_work(model_) + rows},
               static_cast<double>(model_.setting.components * counts.estimates()));
  }
  if (needs_partners(level)) {
    effort.add({1, 0, 0, 1}, static_cast<double>(model_.partner->normals()));
  }
  if (level == 0) return effort;
  const auto add_point = [&](bool gradient, double times) {
    const std::vector<Effort>& estimates = estimates_[gradient ? 1 : 0];
    effort.add(estimates[static_cast<std::size_t>(level - 1)], times * copies(level));
    effort.add(nested(level) ? term_effort({level, level - 1, gradient})
                             : estimates[static_cast<std::size_t>(level)],
               times);
  };
  const auto parts = static_cast<double>(counts.parts);
  add_point(f.uses_gradient() || slopes, parts);
  if (f.uses(Argument::u2))
    add_point(/*gradient=*/false, parts * static_cast<double>(f.partners()));
  return effort;
}

}  // namespace mlp::detail
