#include "adaptive/aim.hpp"

#include "blocks/evaluator.hpp"
#include "blocks/moments.hpp"
#include "diffusions/forwards.hpp"
#include "guides/fitted.hpp"
#include "recursion/scheme.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

std::vector<double> per_component(const char* name, std::optional<double> shared,
                                  std::vector<double> each, std::size_t components) {
  require(!shared || each.empty(), name, " and component_", name, " are both set: give one");
  if (each.empty()) each.assign(components, shared.value_or(0));
  require(each.size() == components, name, " has ", each.size(), " entries but components is ",
          components, ": give one number, or one for each component");
  for (const double value : each) {
    require(std::isfinite(value) && value >= 0, name, " is ", value,
            ": give a finite, positive tolerance");
  }
  return each;
}

}  // namespace

std::vector<Tolerance> Aim::tolerances(std::size_t points) const {
  std::vector<Tolerance> all;
  for (const Tolerance& each : by_component) all.insert(all.end(), points, each);
  return all;
}

double Aim::scale_at(std::size_t component, double value) const {
  constexpr double fair = 1e-3;
  const double tolerance = by_component[component].at(value);
  return tolerance < unbounded ? tolerance : fair * std::abs(value);
}

bool Aim::lacks_atol() const {
  return std::any_of(by_component.begin(), by_component.end(),
                     [](const Tolerance& each) { return each.absolute == 0; });
}

Aim aim_of(const Request& request, const Options& options) {
  constexpr double default_rtol = 0.01;   // with no tolerance given, a number is wanted...
  constexpr double default_seconds = 60;  // ...and soon
  constexpr double usual_numbers =
      0x1p14;  // of outputs, each of which keeps a mean for each scramble
  const std::size_t components = request.components;
  Aim aim{std::get<Adaptive>(options.method)};
  const bool given = has_tolerance(options);
  aim.timed = options.max_time.has_value();
  if (!given && !aim.timed) aim.max_time = default_seconds;
  require(request.runs == 1, "runs is ", request.runs,
          " but Adaptive makes one run, with its own error bar: drop ",
          "runs, or choose a fixed method");
  require(request.grad_atol.empty() || !request.model.exercises_within(request.horizon),
          "grad_atol cannot be combined with Exercise, whose gradient is that of the lower bound "
          "and has an unknown bias: give gradient=True");
  const std::size_t starts = aim.choices.start.size();
  require(starts <= 1 || starts == components, "start has length ", starts,
          ": give one number, or one for each component");
  const auto absolute = per_component("atol", options.atol, options.component_atol, components);
  const auto relative = per_component("rtol", options.rtol, options.component_rtol, components);
  for (std::size_t i = 0; i < components; ++i) {
    aim.by_component.push_back({given && !has_value_tolerance(options) ? unbounded : absolute[i],
                                given ? relative[i] : default_rtol});
    require(aim.by_component[i].at(1) > 0, "atol and rtol ask for an error of 0",
            components > 1 ? text(" in component ", i) : "", ": give a positive tolerance");
  }
  const double numbers =
      static_cast<double>(request.outputs()) * static_cast<double>(request.points);
  // A guide's martingale leaves them little to gain, and the reference can check plain samples.
  const bool own_guide = request.guide != nullptr && request.guide->own_u;
  aim.quasi = aim.choices.qmc.value_or(numbers <= usual_numbers && !own_guide);
  require(!aim.quasi || numbers * scramble_count <= max_numbers, "qmc would keep over ",
          max_numbers,
          " numbers for each level: drop qmc, or split the points over several solves");
  return aim;
}

bool has_levels(const Model& model, const Tuning& tuning) {
  const Piecewise* rate = model.f.pure_discount();
  if (rate == nullptr || tuning.guidance || tuning.min_levels > Adaptive{}.min_levels)
    return model.f.uses_solution();
  if (rate->constant()) return tuning.shift != (*rate)(0, 0) || !tuning.emphasis.weights.empty();
  return true;
}

bool has_chain_rule(const Model& model) {
  constexpr std::size_t most_components = 8;  // each has a slope in each
  return !model.f.uses_gradient() && !model.f.uses_position() && !model.partner &&
         model.setting.components <= most_components;
}

void validate(const Tuning& tuning, const Request& request) {
  const Model& model = request.model;
  const auto positive = [](double value) { return std::isfinite(value) && value > 0; };
  const auto increasing = [&](const std::vector<double>& times) {
    return std::all_of(times.begin(), times.end(), positive) &&
           std::is_sorted(times.begin(), times.end());
  };
  const std::vector<double>& edges = tuning.emphasis.edges;
  const std::vector<double>& weights = tuning.emphasis.weights;
  const std::vector<double>& shifts = tuning.emphasis.shifts;
  const auto by_component = [&](const std::vector<double>& each) {
    return each.empty() || (each.size() == model.setting.components && all_finite(each));
  };
  require(tuning.M >= 2 && tuning.M <= max_copies && tuning.M1 >= 1 && tuning.steps >= 1 &&
              tuning.steps <= max_steps && std::isfinite(tuning.shift) &&
              tuning.start.size() == model.setting.components && increasing(tuning.stops) &&
              increasing(edges) &&
              (weights.size() == edges.size() + 1 || (weights.empty() && edges.empty())) &&
              std::all_of(weights.begin(), weights.end(), positive) &&
              shifts.size() == weights.size() && all_finite(shifts) && by_component(tuning.hedge) &&
              by_component(tuning.unhedged_spread) && all_finite(tuning.power_hedge) &&
              (tuning.power_hedge.empty() ||
               (request.points == 1 &&
                tuning.power_hedge.size() == hedging_powers.size() * model.setting.components)) &&
              (tuning.stops.empty() || !model.sampler->exact()) &&
              (!tuning.mirror || model.sampler->can_mirror()) &&
              (!tuning.jackknife || tuning.M <= max_jackknife_parts),
          "the tuning does not fit this problem: take it from a solve of the same problem");
  const auto by_noise = [&](const std::vector<double>& each) {
    return each.size() % model.setting.noises == 0 && all_finite(each);
  };
  require(by_noise(tuning.axes) && by_noise(tuning.drifts) && all_finite(tuning.profile) &&
              tuning.profile.size() <= Profile::most_terms && all_finite(tuning.ridge) &&
              (tuning.ridge.empty() ||
               (tuning.ridge.size() == BrokenLine::knots * model.setting.components &&
                !tuning.axes.empty())) &&
              (!tuning.pathwise || model.sampler->linear()) &&
              (!tuning.pathwise_levels || has_chain_rule(model)),
          "the tuning does not fit this problem's paths: take it from a solve of the same problem");
  const bool exercises = model.exercises_within(request.horizon);
  const Dual dual = tuning.dual.value_or(Dual{});
  require(
      (exercises ? tuning.guidance.has_value() : !tuning.dual) && dual.paths >= 1 &&
          dual.paths <= max_inner_paths && dual.margin >= 0,
      "the tuning does not fit this problem's exercise: take it from a solve of the same problem");
  if (!tuning.guidance) return;
  validate(*tuning.guidance, model);
  const std::optional<Fit>& fit = tuning.guidance->fit;
  require(fit || (request.guide != nullptr && request.guide->own_u),
          "the tuning follows a guide of your own: give that same guide again");
  require(tuning.mirror || !(request.gradient || model.f.uses_gradient()),
          "the tuning has a guide but no mirrored paths: take it from a solve of the same problem");
  if (fit) validate(*fit, model);
}

}  // namespace mlp::detail
