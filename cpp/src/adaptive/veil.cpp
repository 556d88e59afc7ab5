#include "adaptive/veil.hpp"

#include <algorithm>
#include <cmath>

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

}  // namespace

void look_behind_veil(Session& session, const std::vector<Tolerance>& tolerances,
                      double most_work) {
  constexpr double first_samples = 128;
  constexpr double growth = 2;
  State& state = session.state();
  Request request = session.request();
  request.gradient = false;
  const int depth = reach_of(state.series).level;
  if (!state.veil || state.veil->depth != depth) {
    if (state.veil) state.overhead += state.veil->series.moments.cost;
    state.veil = {depth, {{1, 0, 0, request.points}}};
  }
  require(fits(state.veil->series, request.outputs()) &&
              state.veil->series.term.targets == request.points &&
              state.veil->series.term.level == 1 && state.veil->series.term.first_target == 0 &&
              state.veil->series.term.refinement == 0,
          "the state to resume does not fit this solve: give the same points and method");

  Scheme scheme = nested_scheme(request.model, *state.tuning, request.horizon, request.guide);
  scheme.veil_depth = depth;
  scheme.early_times = false;
  const Evaluator evaluator(session.workspace(), request, std::move(scheme), *state.tuning);
  std::vector<double> values(request.values());
  for (const Series& each : state.series) {
    for (std::size_t at = 0; at < values.size(); ++at) values[at] += each.moments.mean[at];
  }
  // The state takes whole rounds only, so that an interruption changes nothing.
  for (std::vector<Series> next{state.veil->series};;) {
    const auto count = static_cast<double>(next[0].moments.count);
    const bool affordable = growth * count * evaluator.series_work(next[0].term) < most_work;
    if (count > 0 && (!affordable || is_decided(next[0], values, tolerances))) return;
    set_goals(evaluator, next, {std::max(growth * count, first_samples)});
    session.rehearse(evaluator, next);
    state.veil->series = next[0];
  }
}

}  // namespace mlp::detail
