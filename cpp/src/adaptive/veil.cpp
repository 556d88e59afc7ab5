#include "adaptive/veil.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>

#include "adaptive/trail.hpp"
#include "blocks/moments.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

bool is_decided(const Series& veil, const std::vector<double>& values,
                const std::vector<Tolerance>& tolerances) {
  constexpr double small = 0.15;  // of the tolerance
  constexpr double clear = 4;     // standard errors
  for (std::size_t at = 0; at < values.size(); ++at) {
    const Veiled part = veiled(veil.moments, at);
    if (part.noise > std::max(small * tolerances[at].at(values[at]), part.mean / clear))
      return false;
  }
  return true;
}

// Adds that many samples at each point, in an order that no thread can change.
void sample(Session& session, const Trails& trails, std::size_t samples, Moments& moments) {
  constexpr std::uint32_t veil_stream = 0xFFFFFFFA;
  constexpr double caution = 2;  // on a model
  const Request& request = session.request();
  const std::size_t paths = samples * request.points;
  const std::size_t width = trails.width();
  Arena memory;
  const Matrix missed = memory.rows({request.components, paths});
  std::vector<Cost> costs((paths + width - 1) / width);
  std::atomic<std::size_t> next{0};
  session.team().run(trails.work() * static_cast<double>(paths), [&](Workspace& workspace) {
    for (std::size_t batch = next++; batch < costs.size(); batch = next++) {
      const Arena::Scope scope(workspace.arena);
      const std::size_t first = batch * width;
      session.team().check();
      workspace.cost = {};
      trails.missed(workspace,
                    request.tile(workspace, veil_stream, (moments.count * request.points) + first,
                                 std::min(width, paths - first)),
                    missed.from_lane(first));
      costs[batch] = workspace.cost;
    }
  });
  Moments one{1, std::vector<double>(request.values()), std::vector<double>(request.values())};
  for (std::size_t first = 0; first < paths; first += request.points) {
    for (std::size_t at = 0; at < request.values(); ++at)
      one.mean[at] = caution * missed[at / request.points][first + (at % request.points)];
    one.low = one.high = one.mean;
    merge(moments, one);
  }
  for (const Cost& cost : costs) moments.cost += cost;
}

}  // namespace

void look_behind_veil(Session& session, const std::vector<Tolerance>& tolerances,
                      double spent_work) {
  constexpr std::uint64_t first_samples = 256;
  constexpr std::uint64_t ample_samples = 1U << 14U;
  constexpr double spare_share = 1.0 / 16;  // of the work goes to rare paths, if that is needed...
  constexpr double spare_work = 0x1p19;     // ...or this much
  constexpr std::size_t most_numbers = 1U << 22U;
  State& state = session.state();
  const Request& request = session.request();
  const int depth = reach_of(state.series).level;
  if (!state.veil || state.veil->depth != depth) {
    if (state.veil) state.overhead += state.veil->series.moments.cost;
    state.veil = {depth, {{1, 0, 0, request.points}}};
  }
  require(fits(state.veil->series, request.components) &&
              state.veil->series.term.targets == request.points,
          "the state to resume does not fit this solve: give the same points and method");

  const Trails trails(request, *state.tuning, depth + 1);
  std::vector<double> values(request.values());
  for (const Series& each : state.series) {
    for (std::size_t at = 0; at < values.size(); ++at) values[at] += each.moments.mean[at];
  }
  const double sample_work = trails.work() * static_cast<double>(request.points);
  const std::uint64_t most_at_once = std::max<std::size_t>(most_numbers / values.size(), 1);
  // The state takes whole rounds only, so that an interruption changes nothing.
  for (Series next = state.veil->series;; state.veil->series = next) {
    const std::uint64_t count = next.moments.count;
    next.goal = std::max(2 * count, first_samples);
    const double work = static_cast<double>(next.goal) * sample_work;
    const bool spare =
        count < ample_samples && work < std::max(spare_share * spent_work, spare_work);
    if (count > 0 && !spare && (work > spent_work || is_decided(next, values, tolerances))) return;
    while (next.moments.count < next.goal)
      sample(session, trails, std::min(next.goal - next.moments.count, most_at_once), next.moments);
  }
}

}  // namespace mlp::detail
