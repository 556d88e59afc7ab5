#include "recursion/scheme.hpp"

#include <cmath>
#include <utility>

#include "diffusions/stops.hpp"
#include "guides/fitted.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

void require_range(const char* name, std::optional<int> value, int low, int high) {
  require(!value || (*value >= low && *value <= high), name, " is ", value.value_or(0), ": give ",
          low, " to ", high);
}

void check(const RandomTime& method) {
  require_range("n", method.n, 1, max_depth);
  require_range("M", method.M, 1, 1'000'000'000);
}

void check(const GaussLegendre& method) {
  check(RandomTime{method.n, method.M});
  require_range("Q", method.Q, 1, max_nodes);
}

void check(const Quadrature& rule) {
  require(rule.nodes.size() == rule.weights.size() && rule.nodes.size() <= max_nodes,
          "a quadrature rule has ", rule.nodes.size(), " nodes and ", rule.weights.size(),
          " weights: give equally many, at most ", max_nodes);
  double previous = 0;
  double total = 0;
  for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
    require(previous < rule.nodes[i] && rule.nodes[i] < 1, "a quadrature rule has the node ",
            rule.nodes[i], ": give increasing nodes strictly inside (0, 1)");
    previous = rule.nodes[i];
    total += rule.weights[i];
  }
  require(rule.nodes.empty() || std::abs(total - 1) < 1e-6,
          "a quadrature rule's weights add up to ", total,
          ": give a rule for the interval (0, 1), whose weights add up to 1");
}

void check(const Schedule& method) {
  const std::size_t depth = method.samples.size();
  require(depth >= 1 && depth <= max_depth, "samples has ", depth, " entries: give 1 to ",
          max_depth);
  const auto require_depth = [&](const char* name, std::size_t size) {
    require(size == depth, name, " has length ", size, " but samples has length ", depth,
            ": give one entry for each level");
  };
  require_depth("terminal_samples", method.terminal_samples.size());
  if (!method.quadrature.empty()) require_depth("quadrature", method.quadrature.size());
  if (!method.steps.empty()) require_depth("steps", method.steps.size());
  for (std::size_t k = 0; k < depth; ++k) {
    require(method.samples[k] >= 1 && method.terminal_samples[k] >= 1,
            "samples and terminal_samples hold a 0: give at least 1 on each level");
  }
  for (const Quadrature& rule : method.quadrature) check(rule);
  for (const int steps : method.steps) require_range("steps", steps, 1, max_steps);
}

void check(const Adaptive& method) {
  require_range("M", method.M, 2, max_copies);
  require_range("M1", method.M1, 1, 1'000'000);
  require_range("steps", method.steps, 1, max_first_steps);
  require_range("cells", method.cells, 1, max_cells);
  require(!method.jackknife.value_or(false) || method.M.value_or(2) <= max_jackknife_parts, "M is ",
          method.M.value_or(0), " but the jackknife takes at most ", max_jackknife_parts,
          ": lower M, or drop jackknife");
  if (const auto* guide = std::get_if<Guide>(&method.guide); guide != nullptr && guide->fit)
    validate(*guide->fit);
  require_range("min_levels", method.min_levels, 4, max_depth);
  require_range("max_levels", method.max_levels, method.min_levels, max_depth);
  require(std::isfinite(method.shift.value_or(0)), "shift is not finite: give a number");
  for (const double start : method.start) {
    require(std::isfinite(start), "start holds ", start, ": give finite numbers");
  }
}

Scheme geometric_scheme(int depth, int base, const Quadrature& rule, int steps) {
  Scheme scheme;
  double count = 1;
  for (int k = 1; k <= depth; ++k) scheme.samples.push_back(count *= base);
  scheme.terminal_samples = scheme.samples;
  scheme.rules.assign(scheme.samples.size(), rule);
  scheme.steps.assign(scheme.samples.size(), steps);
  return scheme;
}

Scheme counts_of(const Method& method, int steps) {
  if (const auto* paper = std::get_if<GaussLegendre>(&method)) {
    return geometric_scheme(paper->n, paper->M.value_or(paper->n),
                            Quadrature::gauss_legendre(paper->Q.value_or(paper->n)), steps);
  }
  if (const auto* random = std::get_if<RandomTime>(&method)) {
    return geometric_scheme(random->n, random->M.value_or(random->n), {}, steps);
  }
  const auto& schedule = std::get<Schedule>(method);
  Scheme scheme = geometric_scheme(static_cast<int>(schedule.samples.size()), 1, {}, steps);
  for (std::size_t k = 0; k < schedule.samples.size(); ++k) {
    scheme.terminal_samples[k] = static_cast<double>(schedule.terminal_samples[k]);
    scheme.samples[k] = static_cast<double>(schedule.samples[k]);
  }
  if (!schedule.quadrature.empty()) scheme.rules = schedule.quadrature;
  if (!schedule.steps.empty()) scheme.steps = schedule.steps;
  return scheme;
}

}  // namespace

Scheme Scheme::refined(int times) const {
  Scheme finer = *this;
  for (int& count : finer.steps) count <<= times;
  finer.split <<= times;
  return finer;
}

Scheme Scheme::merged() const {
  Scheme coarse = *this;
  coarse.merge = 2;
  return coarse;
}

Scheme fixed_scheme(const Model& model, const Method& method, int steps, double horizon) {
  Scheme scheme = counts_of(method, steps);
  scheme.baseline = shift_baseline(model, Tuning{});
  scheme.stops = all_stops(model, {}, horizon);
  scheme.horizon = horizon;
  return scheme;
}

// Unrolling U_l = mean of M (U_(l-1) + Y_(l-1)) gives U_n the shape of the paper's scheme.
Scheme nested_scheme(const Model& model, const Tuning& tuning, double horizon, const Guide* given) {
  Scheme scheme = geometric_scheme(max_depth, tuning.M, {}, steps_in_a_leg(tuning));
  const int parts = tuning.jackknife ? tuning.M : 1;
  const int first_terminals = (tuning.M1 + parts - 1) / parts;
  for (double& count : scheme.terminal_samples) count = count / tuning.M * first_terminals;
  for (double& count : scheme.samples) count /= parts;
  scheme.copies = tuning.M;
  scheme.jackknife = tuning.jackknife;
  scheme.mirror = tuning.mirror;
  scheme.rare = RareClocks::within(model.setting, horizon);
  scheme.stops = all_stops(model, tuning.stops, horizon);
  scheme.horizon = horizon;
  scheme.dual = tuning.dual.value_or(Dual{});
  if (tuning.qmc) scheme.rotation = std::make_shared<Rotation>(tuning.axes, model.setting.noises);
  scheme.has_axes = !tuning.axes.empty() && model.setting.noises > 1;
  // The copies in a nested level must be the halves, or the quarters, of one net.
  const auto halves = [](int count) { return (count & (count - 1)) == 0; };
  scheme.inner_nets = tuning.qmc && !tuning.jackknife && halves(tuning.M) && halves(tuning.M1);
  if (!tuning.guidance) {
    scheme.drifts = tuning.drifts;
    scheme.pathwise = tuning.pathwise;
    scheme.pathwise_levels = tuning.pathwise && tuning.pathwise_levels;
    scheme.baseline = shift_baseline(model, tuning);
    return scheme;
  }
  const Guidance& guidance = *tuning.guidance;
  scheme.early_times = guidance.stiff;
  const std::shared_ptr<const Surface> surface =
      guidance.fit ? std::make_unique<FittedSurface>(model.setting.kernels, *guidance.fit)
                   : given_surface(*model.sampler, *given, nudges_within(guidance.spread));
  scheme.baseline = guided_baseline(steering_of(model, tuning, horizon, surface), tuning.emphasis);
  return scheme;
}

Steering steering_of(const Model& model, const Tuning& tuning, double horizon,
                     std::shared_ptr<const Surface> surface) {
  const Guidance& guidance = *tuning.guidance;
  const std::vector<double> stops = jumps_in_time(model, tuning, horizon);
  Steering steering{model,          std::move(surface), Slopes(model, guidance, horizon),
                    guidance.scale, guidance.cells,     stops,
                    stops};
  if (model.contract)
    steering.calendar = std::make_shared<Calendar>(model, horizon, stops, guidance.cells);
  return steering;
}

std::vector<double> jumps_in_time(const Model& model, const Tuning& tuning, double horizon) {
  std::vector<double> stops = tuning.stops;
  stops.insert(stops.end(), tuning.emphasis.edges.begin(), tuning.emphasis.edges.end());
  return all_stops(model, std::move(stops), horizon);
}

int steps_in_a_leg(const Tuning& tuning) {
  const int cells = tuning.guidance ? tuning.guidance->cells : 1;
  return (tuning.steps + cells - 1) / cells;
}

std::vector<double> all_stops(const Model& model, std::vector<double> found, double horizon) {
  const std::vector<double> given = model.sampler->given_stops();
  found.insert(found.end(), given.begin(), given.end());
  return stops_within(std::move(found), horizon, model.setting.clock);
}

}  // namespace mlp::detail

namespace mlp {

void validate(const Method& method) {
  std::visit([](const auto& each) { detail::check(each); }, method);
}

Schedule Schedule::from_rho(int rho) {
  detail::require_range("rho", rho, 1, 15);
  Schedule schedule;
  std::uint64_t terminal = 1;
  for (int k = 1; k <= rho; ++k) {
    const double samples = std::pow(rho, k / 2.0);
    // The inverse of Gamma on its rising branch, rounded.
    int nodes = 2;
    while (std::tgamma(nodes + 0.5) < samples) ++nodes;
    schedule.terminal_samples.push_back(terminal *= static_cast<std::uint64_t>(rho));
    schedule.samples.push_back(static_cast<std::uint64_t>(std::llround(samples)));
    schedule.quadrature.push_back(Quadrature::gauss_legendre(nodes));
  }
  return schedule;
}

// Newton's method on the Legendre polynomial, from Tricomi's estimate of each root.
Quadrature Quadrature::gauss_legendre(int count) {
  detail::require_range("the number of nodes", count, 1, detail::max_nodes);
  constexpr double pi = 3.14159265358979323846;
  Quadrature rule;
  for (int i = 0; i < count; ++i) {
    double x = -std::cos(pi * (i + 0.75) / (count + 0.5));
    double slope = 1;
    for (int iteration = 0; iteration < 7; ++iteration) {
      double value = x;
      double below = 1;
      for (int degree = 2; degree <= count; ++degree) {
        const double next = ((((2 * degree) - 1) * x * value) - ((degree - 1) * below)) / degree;
        below = value;
        value = next;
      }
      slope = count * (below - (x * value)) / (1 - (x * x));
      x -= value / slope;
    }
    rule.nodes.push_back((1 + x) / 2);
    rule.weights.push_back(1 / ((1 - (x * x)) * slope * slope));
  }
  return rule;
}

}  // namespace mlp
