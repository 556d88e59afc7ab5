// Every method, as the one table of counts and rules that the recursion reads.
#pragma once

#include <vector>

#include "diffusions/omen.hpp"
#include "mlp/method.hpp"
#include "recursion/baseline.hpp"

namespace mlp::detail {

inline constexpr int max_depth = 40;
inline constexpr int max_nodes = 1000;
inline constexpr int max_copies = 1024;
inline constexpr int max_inner_paths = 1 << 14;         // of a Dual
inline constexpr int max_jackknife_parts = 128;         // their square must fit a branch
inline constexpr int max_first_steps = max_steps / 64;  // leaves Adaptive room to refine

struct Scheme {
  // Entry k - 1 serves k = n - l, and for the terminal samples k = n. Counts are floating point
  // so that the cost of a hopeless method can still be told.
  std::vector<double> terminal_samples;
  std::vector<double> samples;
  std::vector<Quadrature> rules;
  std::vector<int> steps;

  int copies = 0;          // M if the levels are nested
  bool jackknife = false;  // then the counts are those of one of its parts
  bool mirror = false;
  bool early_times = false;  // see Timing::singular
  std::shared_ptr<const Baseline> baseline;
  std::shared_ptr<const RareClocks> rare;  // jumps that are sampled on purpose

  std::shared_ptr<const Rotation> rotation;  // null unless there are Sobol points
  bool has_axes = false;                     // so that normals are kept, to be turned or gauged
  bool inner_nets = false;                   // the samples of each inner mean are such points
  std::vector<double> drifts;                // these three as in Tuning
  bool pathwise = false;
  bool pathwise_levels = false;

  // See PathKind.
  int merge = 1;
  int split = 1;
  std::vector<double> stops;

  double horizon = 0;
  Dual dual;

  [[nodiscard]] int depth() const { return static_cast<int>(samples.size()); }

  [[nodiscard]] bool steered() const { return baseline->steering() != nullptr; }

  // With each time step halved that often.
  [[nodiscard]] Scheme refined(int times) const;
  // The paths of refined(1), taken two steps at a time.
  [[nodiscard]] Scheme merged() const;
};

// `steps` applies where the method gives none.
Scheme fixed_scheme(const Model& model, const Method& method, int steps, double horizon);
// `given` is the user's own guide, if there is one.
Scheme nested_scheme(const Model& model, const Tuning& tuning, double horizon, const Guide* given);

// Of a tuning that has guidance.
Steering steering_of(const Model& model, const Tuning& tuning, double horizon,
                     std::shared_ptr<const Surface> surface);
int steps_in_a_leg(const Tuning& tuning);

// T - t wherever the process or f may jump, decreasing.
std::vector<double> jumps_in_time(const Model& model, const Tuning& tuning, double horizon);

// The user's stops together with those `found`, as a path takes them.
std::vector<double> all_stops(const Model& model, std::vector<double> found, double horizon);

}  // namespace mlp::detail
