// Solving. Any number of solves may run at once, from any threads.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "mlp/blocks.hpp"
#include "mlp/method.hpp"
#include "mlp/problem.hpp"
#include "mlp/result.hpp"

namespace mlp {

struct Options {
  std::vector<double> x{};  // one number for all coordinates, or [point][coordinate]; default x0
  double t = 0.0;
  Method method{};
  std::uint64_t runs = 1;
  std::optional<double> atol{};
  std::optional<double> rtol{};
  bool gradient = false;
  std::optional<std::uint64_t> seed{};  // default: from the operating system
  std::optional<int> threads{};         // default: OpenMP's current setting
  std::optional<double> max_time{};     // seconds

  // These two run on the calling thread, and stop the solve by returning true.
  std::function<bool(const Progress&)> progress{};  // ten times a second, and at the end
  std::function<bool()> cancelled{};                // fifty times a second

  // Runs on each thread that joins the solve, and must call its argument, which is that thread's
  // whole work. For a host that has to set its threads up.
  std::function<void(const std::function<void()>&)> around_thread{};

  Executor executor{};
  // From a result or a Solver with the same problem, x, m, t, method, runs, gradient and seed.
  std::optional<State> resume{};

  // For a system: one entry for each component, in place of atol and of rtol.
  std::vector<double> component_atol{};
  std::vector<double> component_rtol{};

  std::vector<double> m{};  // the memory at t: one for all points, or [point][item]; default m0

  // Implies `gradient`, and bounds Result::grad_error: one number, one for each coordinate, or
  // [component][coordinate]. An entry may be infinite.
  std::vector<double> grad_atol{};
};

// A solve that can be looked at while it runs and after it has thrown.
class Solver {
 public:
  Solver(const Problem& problem, Options options);
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  ~Solver();

  Result run();

  // The best estimate so far. Call it from `progress` or `cancelled`, or when run is not running.
  [[nodiscard]] Result partial() const;

  // For a remote worker: the blocks of another Solver with the same problem and options.
  // Several threads may call it at once.
  [[nodiscard]] std::vector<Moments> evaluate(const Tuning& tuning,
                                              const std::vector<Block>& blocks) const;

 private:
  struct Implementation;
  std::unique_ptr<Implementation> implementation_;
};

Result solve(const Problem& problem, const Options& options = {});

// What solve would count with these options and a fixed method. Floating point, since the counts
// of a hopeless method overflow any integer.
struct PredictedCost {
  double normals = 0.0;
  double g_evals = 0.0;
  double f_evals = 0.0;
};
PredictedCost predict_cost(const Problem& problem, const Options& options);

// The steps per path that a fixed method takes unless its Schedule says otherwise.
int default_steps(const Problem& problem, const Options& options);

struct Info {
  std::string version;
  std::string simd;                         // in use; MLP_CPP_SIMD overrides the choice
  std::vector<std::string> simd_available;  // on this processor
  bool openmp = false;
  int threads = 1;
};
Info info();

}  // namespace mlp
