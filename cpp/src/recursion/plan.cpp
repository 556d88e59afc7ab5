#include "recursion/plan.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "diffusions/volatility.hpp"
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

void fill_start(const Model& model, const std::vector<double>& start, std::size_t lanes,
                Matrix out) {
  const std::size_t components = model.setting.components;
  for (std::size_t row = 0; row < model.f.solution_rows(); ++row) {
    const bool is_z = row >= components && row < model.f.own_rows();
    std::fill_n(out[row], lanes, is_z || start.empty() ? 0.0 : start[row % components]);
  }
}

Plan::Plan(Workspace& workspace, const Model& model, Scheme scheme, bool gradient)
    : model_(model), scheme_(std::move(scheme)) {
  const bool any_gradient = gradient || model.f.uses_gradient();
  const std::size_t rows =
      std::max({model.sampler->rows_per_lane(path_kind({1, terminal_level, any_gradient})),
                model.rows(any_gradient), model.f.partners() * model.setting.dim});
  constexpr std::size_t max_rows = 1U << 24U;
  require(rows <= max_rows, "each sample would hold ", rows, " numbers, above the limit of ",
          max_rows, ": lower dim or components, or use Adaptive for an SDE's gradient");
  capacity_ = capacity_for(rows, model.costly_calls());

  double legs = 1;
  for (const Quadrature& rule : scheme_.rules) {
    legs = std::max(legs, static_cast<double>(rule.nodes.size()));
  }
  const double at_stops = legs * static_cast<double>(scheme_.stops.size()) * scheme_.split;
  const double slots =
      (*std::max_element(scheme_.steps.begin(), scheme_.steps.end()) + at_stops + max_nodes) *
      scheme_.merge * slots_for(model.setting.dim);
  require(slots < 0x1p32, "a path would need over 2^34 normals: lower steps");

  find_constant(workspace);
  for (auto& estimates : estimates_) estimates.emplace_back();
  for (int n = 1; n <= scheme_.depth(); ++n) {
    differences_.push_back(difference_effort(n - 1));
    for (std::size_t with = 0; with < 2; ++with) {
      Effort total;
      for (int level = terminal_level; level < levels(n) && (with == 0 || any_gradient); ++level) {
        total.add(term_effort(part(n, level, with == 1)), 1);
      }
      estimates_[with].push_back(total);
    }
  }
}

void Plan::find_constant(Workspace& workspace) {
  const Driver& f = model_.f;
  if (!f.exists() || f.uses(Argument::t) || f.uses_position()) return;
  const Arena::Scope scope(workspace.arena);
  const std::size_t components = model_.setting.components;
  const Tile nowhere{pack, nullptr, {}, {}, 0};
  const Matrix start = workspace.arena.rows({f.solution_rows(), pack});
  const Matrix value = workspace.arena.rows({components, pack});
  fill_start(model_, scheme_.start, pack, start);
  f(workspace, nowhere, {}, start, value);
  for (std::size_t row = 0; row < components; ++row) {
    constant_.push_back(value[row][0] + (scheme_.shift * start[row][0]));
  }
}

// A path that is reduced as it is drawn takes no room for its coordinates.
std::size_t Plan::capacity(Part part, std::size_t points) const {
  const Sampler& sampler = *model_.sampler;
  const bool never_stored = part.level == terminal_level && !part.gradient && model_.g.fused() &&
                            sampler.shares_starts() && sampler.volatility()->diagonal() &&
                            std::lcm(points, pack) <= capacity_;
  if (!never_stored) return capacity_;
  // Short enough to stop soon when asked, and with room in the cache for its values.
  constexpr std::size_t most_normals = 1U << 21U;
  constexpr std::size_t most_values = 1U << 12U;
  const Setting& setting = model_.setting;
  const std::size_t lanes = std::min(most_normals / setting.dim, most_values / setting.components);
  return std::max(capacity_, lanes / pack * pack);
}

Part Plan::part(int n, int level, bool gradient) const {
  const bool vanishes = !constant_.empty() && std::all_of(constant_.begin(), constant_.end(),
                                                          [](double value) { return value == 0; });
  const bool cancels = scheme_.mirror && !model_.f.uses_position();
  return {n, level, gradient && !(level == 0 && (vanishes || cancels))};
}

double Plan::samples(Part part) const {
  const bool with_terminal =
      part.level == terminal_level || (part.level == 0 && scheme_.copies > 0);
  return (with_terminal ? scheme_.terminal_samples : scheme_.samples)[index(part)];
}

PathKind Plan::path_kind(Part part) const {
  return {scheme_.steps[index(part)],
          scheme_.merge,
          part.gradient,
          part.gradient && scheme_.mirror,
          part.level != terminal_level && rule(part).nodes.size() > 1,
          scheme_.stops.empty() ? nullptr : &scheme_.stops,
          scheme_.split};
}

Effort Plan::sample_effort(Part part) const {
  Effort effort;
  if (deterministic(part)) return effort;
  const PathKind kind = path_kind(part);
  const bool terminal = part.level == terminal_level;
  const bool one_leg = terminal || rule(part).nodes.empty();
  double reached = 0;
  for (std::size_t leg = 0; leg < (one_leg ? 1 : rule(part).nodes.size()); ++leg) {
    const double fraction = one_leg ? 1 : rule(part).nodes[leg];
    if (needs_path(part)) {
      const double normals = model_.sampler->normals(kind, fraction - reached);
      effort.add({1, 0, 0, model_.sampler->work_per_normal(kind)}, normals);
    }
    reached = fraction;
    effort.add(terminal ? Effort{0, 1, 0, evaluation_work(model_)}
                        : differences_[static_cast<std::size_t>(part.level)],
               kind.mirrored ? 2 : 1);
  }
  return effort;
}

double Plan::sample_work(Part part) const { return std::max(1.0, sample_effort(part).work); }

Effort Plan::term_effort(Part part) const {
  Effort effort{0, needs_control(part) ? 1.0 : 0.0, 0, 0};
  effort.add(sample_effort(part), samples(part));
  return effort;
}

Effort Plan::difference_effort(int level) const {
  const Driver& f = model_.f;
  Effort effort;
  const int coarse_calls = level == 0 || (level == 1 && !constant_.empty()) ? 0 : copies(level);
  effort.add({0, 0, 1, evaluation_work(model_)},
             static_cast<double>(f.evaluations()) * (1 + coarse_calls));
  if (model_.partner && needs_partners(level)) {
    effort.add({1, 0, 0, 1}, static_cast<double>(model_.partner->normals()));
  }
  if (level == 0) return effort;
  const auto add_location = [&](bool gradient, double times) {
    const std::vector<Effort>& estimates = estimates_[gradient ? 1 : 0];
    effort.add(estimates[static_cast<std::size_t>(level - 1)], times * copies(level));
    effort.add(nested(level) ? term_effort({level, level - 1, gradient})
                             : estimates[static_cast<std::size_t>(level)],
               times);
  };
  add_location(f.uses_gradient(), 1);
  if (f.uses(Argument::u2)) add_location(false, static_cast<double>(f.partners()));
  return effort;
}

}  // namespace mlp::detail
