#include "mlp/simulate.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <utility>

#include "adaptive/trainer.hpp"
#include "diffusions/stops.hpp"
#include "guides/fitted.hpp"
#include "probes/accuracy.hpp"
#include "probes/events.hpp"
#include "probes/steps.hpp"
#include "recursion/scheme.hpp"
#include "support/resources.hpp"
#include "whole/reading.hpp"
#include "whole/voyage.hpp"

namespace mlp {
namespace detail {
namespace {

// No solve or lesson draws from these, so the paths are fresh whatever the seed.
constexpr std::uint32_t simulation_stream = 0xFFFFFF00;
constexpr std::uint32_t rehearsal_stream = 0xFFFFFF01;

constexpr int usual_steps = 100;

Options options_for(const SimulateOptions& given) {
  Options options{given.x, given.t};
  options.m = given.m;
  options.seed = given.seed;
  options.threads = given.host.threads;
  return options;
}

// Each time as the time since the start.
std::vector<double> elapsed_at(const SimulateOptions& options, const Request& request) {
  const double T = request.model.setting.clock.T;
  require(!options.times.empty(), "times is empty: give at least one");
  std::vector<double> elapsed;
  for (const double time : options.times) {
    const double since = time_left(options.t, time);
    const double left = time_left(time, T);
    require(since >= 0 && left >= 0, std::setprecision(15), "times holds ", time,
            ": give times from t = ", options.t, " to T = ", T);
    require(elapsed.empty() || since >= elapsed.back(), "times is out of order at ", time,
            ": sort it");
    elapsed.push_back(left == 0 ? request.horizon : since);
  }
  return elapsed;
}

void require_sense(const SimulateOptions& options, const Request& request) {
  constexpr std::uint64_t most_paths = 0xFFFFFFFF;
  const Model& model = request.model;
  require(options.n >= 1 && options.n <= most_paths, "n is ", options.n, ": give 1 to ",
          most_paths);
  require(request.points == 1 || request.points == options.n, "x has ", request.points,
          " points but n is ", options.n, ": give one point, or one for each path");
  require(options.guide || !options.controlled,
          "controlled paths need a guide to take z from: give guide=learn(problem)");
  require(!options.controlled || request.components == 1 || !model.f.uses_gradient(),
          "controlled paths are not defined for a system, whose components may each want another "
          "drift: drop controlled");
  const int steps = options.steps.value_or(1);
  require(steps >= 1 && steps <= max_steps, "steps is ", steps, ": give 1 to ", max_steps);
  require(!options.steps || options.controlled || !model.sampler->exact(),
          "steps is given, but these paths are sampled exactly: drop steps");
  if (options.guide) validate(*options.guide, model);
}

Paths allocate(const SimulateOptions& options, const Request& request) {
  constexpr double never_short = 0x1p26;
  constexpr double usable_share = 0.9;
  constexpr double gigabyte = 1e9;
  const std::size_t guided = options.guide ? 1 : 0;
  const Setting& setting = request.model.setting;
  const std::size_t dated = setting.dated ? 1 : 0;
  const std::array<std::pair<std::vector<double> Paths::*, std::size_t>, 8> widths{
      {{&Paths::x, request.dim},
       {&Paths::m, setting.memory},
       {&Paths::alive, dated},
       {&Paths::cash, dated * request.components},
       {&Paths::u, guided * request.components},
       {&Paths::z, guided * request.components * request.noises},
       {&Paths::distance, guided},
       {&Paths::control, options.controlled ? request.noises : 0}}};
  double path_bytes = 0;
  for (const auto& each : widths)
    path_bytes += static_cast<double>(sizeof(double) * each.second * options.times.size());
  const double needed = path_bytes * static_cast<double>(options.n);
  const double limit = needed < never_short ? unbounded : usable_share * available_memory();
  require(needed <= limit, options.n, " paths at ", options.times.size(), " times need ",
          roughly(needed / gigabyte), " GB of memory, and the limit here is ",
          roughly(limit / gigabyte), " GB: give fewer times, or take n <= ", std::fixed,
          std::setprecision(0), std::floor(limit / path_bytes),
          " at a time, each with another seed");
  require_memory(request);
  Paths paths{options.times};
  paths.seed = request.seed;
  paths.exercise_time.resize(dated * options.n);
  for (const auto& [array, width] : widths)
    (paths.*array).resize(options.n * options.times.size() * width);
  return paths;
}

Nudges nudges_halfway(Workspace& workspace, const Route& route, const Guide& guide, double last) {
  const Arena::Scope scope(workspace.arena);
  const Request& request = route.request;
  const Tile starts = request.independent_tile(workspace, rehearsal_stream, 0, 2 * pack);
  Voyage voyage(workspace, route, starts);
  if (last > 0) voyage.go(last / 2, request.horizon / default_steps(workspace, request));
  const Tile halfway{starts.lanes, workspace.arena.row(starts.lanes), voyage.x()};
  std::fill_n(halfway.remaining, halfway.lanes, request.horizon - (last / 2));
  return nudges_around(workspace, *request.model.sampler, guide, halfway);
}

// `last` is the time from the start to the last of the times.
Route route_of(Workspace& workspace, const SimulateOptions& options, const Request& request,
               double last) {
  constexpr SlopeSlack all_but_exact{1e-4, 1e-4};
  const Model& model = request.model;
  const bool steers = options.controlled && model.f.uses_gradient();
  const bool differenced = options.guide && !options.guide->fit && !options.guide->own_grad;
  Route route{request, {}, nullptr, std::nullopt};
  Tuning tuning;
  if (request.horizon > 0 && (steers || !model.sampler->exact())) {
    tuning = timing_of(workspace, request, 0);
    route.stops = steers ? jumps_in_time(model, tuning, request.horizon)
                         : all_stops(model, tuning.stops, request.horizon);
  }
  if (options.guide) {
    route.surface =
        surface_of(model, *options.guide,
                   differenced ? nudges_halfway(workspace, route, *options.guide, last) : Nudges{});
  }
  if (!steers) return route;

  // A control is read afresh at each date.
  for (std::size_t date = 0; model.contract && date < model.contract->dates(); ++date)
    route.stops.push_back(model.contract->remaining(date));
  if (model.contract) route.stops = stops_within(route.stops, request.horizon, model.setting.clock);
  require(request.horizon > 0, "t is T, so there is nothing to control: give t < T");
  tuning.guidance.emplace().cells = least_cells;
  if (!model.sampler->exact()) tuning.steps = stable_steps(workspace, request, route.stops);
  tuning.guidance = sketch(workspace, request, tuning, rehearsal_stream, all_but_exact).guidance;
  route.steering.emplace(steering_of(model, tuning, request.horizon, route.surface));
  return route;
}

double roughness_at(Workspace& workspace, const Route& route, int steps) {
  const Arena::Scope scope(workspace.arena);
  const Request& request = route.request;
  const Tile starts = request.independent_tile(workspace, rehearsal_stream, 0, 2 * pack);
  Voyage voyage(workspace, route, starts);
  try {
    voyage.go(request.horizon, request.horizon / steps);
  } catch (const Overflow&) {
    return unbounded;
  }
  return voyage.roughness();
}

// A few paths try the steps out, since a strong feedback overshoots on long ones.
int steps_for(Workspace& workspace, const Route& route, std::string& doubt) {
  constexpr double most_roughness = 0.05 * 0.05;
  constexpr int most_for_accuracy = 8000;
  constexpr int most_doublings = 6;
  constexpr double steps_in_a_relaxation = 20;
  const Request& request = route.request;
  const Sampler& sampler = *request.model.sampler;
  if (sampler.given_steps() > 0) return sampler.given_steps();
  const Stepping found =
      accurate_steps(workspace, request, route.stops,
                     std::max(usual_steps, default_steps(workspace, request)), most_for_accuracy);
  doubt = found.doubt();
  int steps = found.steps;
  if (!route.steering) return steps;
  steps = static_cast<int>(std::clamp<double>(
      steps_in_a_relaxation * request.horizon / sampler.relaxation_time(), steps, max_steps));
  for (int done = 0;; ++done, steps *= 2) {
    if (roughness_at(workspace, route, steps) < most_roughness) return steps;
    if (done == most_doublings || 2 * steps > max_steps) break;
  }
  doubt = text("the feedback is too strong for ", steps,
               " steps, so the paths overshoot: give several times as many, as steps=");
  return steps;
}

// Some paths at one of the times.
struct Entries {
  std::size_t first;
  std::size_t lanes;
  std::size_t time;
};

void write_down(Arena& arena, const Route& route, Voyage& voyage, Entries at, Paths& paths) {
  const Arena::Scope scope(arena);
  const Request& request = route.request;
  const Kernels& kernels = request.model.setting.kernels;
  const std::size_t times = paths.t.size();
  const auto write = [&](Matrix rows, std::size_t count, std::vector<double>& to) {
    if (rows.data == nullptr) return;
    scatter(kernels, arena, {count, at.lanes}, rows, &to[((at.first * times) + at.time) * count],
            times * count);
  };
  const Matrix x = arena.rows({request.dim, at.lanes});
  if (voyage.has_moved()) {
    kernels.read({request.dim, at.lanes}, voyage.x(),
                 {Statistic::store, x, request.model.sampler->logarithmic()});
  } else {  // as they were given, which a logarithm would not give back
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      for (std::size_t i = 0; i < request.dim; ++i)
        x[i][lane] = request.x[((at.first + lane) % request.points * request.dim) + i];
    }
  }
  write(x, request.dim, paths.x);
  if (voyage.alive() != nullptr) {
    if (!paths.m.empty())
      write(voyage.x().from_row(request.dim), request.model.setting.memory, paths.m);
    write(as_row(voyage.alive()), 1, paths.alive);
    write(voyage.cash, request.components, paths.cash);
    fill({request.components, at.lanes}, voyage.cash, 0.0);
    std::copy_n(voyage.exercise_time[0], at.lanes, &paths.exercise_time[at.first]);
  }
  if (!route.surface) return;
  voyage.look();
  write(voyage.solution, request.components, paths.u);
  write(voyage.solution.from_row(request.components), request.components * request.noises, paths.z);
  write(voyage.distance, 1, paths.distance);
  write(voyage.control, request.noises, paths.control);
}

}  // namespace
}  // namespace detail

Paths simulate(const Problem& problem, const SimulateOptions& options) {
  using namespace detail;
  const Model model(problem);
  const Request request(model, problem, options_for(options));
  const std::vector<double> elapsed = elapsed_at(options, request);
  require_sense(options, request);
  Paths paths = allocate(options, request);

  std::optional<Route> route;
  double longest = unbounded;
  share_tiles(options.host, {1, 1, 0}, [&](Workspace& workspace, std::size_t, std::size_t) {
    route.emplace(route_of(workspace, options, request, elapsed.back()));
    if (request.horizon == 0 || (!route->steering && model.sampler->exact())) return;
    longest = request.horizon /
              (options.steps ? *options.steps : steps_for(workspace, *route, paths.doubt));
  });

  const std::size_t slopes = request.components * request.dim;
  const bool costly = model.sampler->costly_calls() ||
                      (model.contract && model.contract->costly_calls()) ||
                      (route->steering && model.costly_calls()) ||
                      (route->surface && route->surface->costly_calls());
  const double legs = static_cast<double>(elapsed.size() + model.dates_within(request.horizon)) +
                      (request.horizon / longest);
  const Tiling tiling{
      options.n, tile_width(slopes, costly),
      legs * (static_cast<double>(slopes) + (route->surface ? route->surface->work() : 0))};
  share_tiles(options.host, tiling,
              [&](Workspace& workspace, std::size_t first, std::size_t lanes) {
                const Tile starts =
                    request.independent_tile(workspace, simulation_stream, first, padded(lanes));
                Voyage voyage(workspace, *route, starts);
                for (std::size_t time = 0; time < elapsed.size(); ++time) {
                  voyage.go(elapsed[time], longest);
                  if (model.contract && elapsed[time] >= request.horizon - model.contract->slack())
                    voyage.finish();
                  write_down(workspace.arena, *route, voyage, {first, lanes, time}, paths);
                }
              });
  return paths;
}

}  // namespace mlp
