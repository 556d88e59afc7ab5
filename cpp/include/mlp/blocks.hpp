// The unit of work that threads, clusters, checkpoints and progress reports all share.
// Only code that distributes or stores a solve needs this file.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "mlp/guide.hpp"

namespace mlp {

// Changes whenever a seed would give other random numbers.
inline constexpr int stream_version = 1;

struct Cost {
  std::uint64_t normals = 0;
  std::uint64_t g_evals = 0;
  std::uint64_t f_evals = 0;

  Cost& operator+=(const Cost& other) {
    normals += other.normals;
    g_evals += other.g_evals;
    f_evals += other.f_evals;
    return *this;
  }
};

// Pieces of time in which f is sampled more often than otherwise, and with a shift of their own.
struct Emphasis {
  std::vector<double> edges{};    // between the pieces, as T - t, and increasing
  std::vector<double> weights{};  // one for each piece; empty if f has no events
  std::vector<double> shifts{};   // likewise, and added to Tuning::shift
};

// How the gap between the bounds on early exercise is sampled: see src/recursion/dual.cpp.
struct Dual {
  int paths = 1;      // from an exercise date, at most
  double margin = 0;  // between exercising and holding on, beyond which fewer will do
};

// What Adaptive chose. Fixed methods ignore it.
struct Tuning {
  int M = 2;
  int M1 = 2;
  double shift = 0.0;
  std::vector<double> start{};
  bool mirror = false;
  int steps = 1;
  int min_levels = 4;
  std::uint32_t stream = 0;  // pilots and restarts each draw from their own

  // For the events that were found in the problem's functions.
  std::vector<double> stops{};  // as T - t: no time step crosses one
  Emphasis emphasis{};

  bool jackknife = false;
  std::optional<Guidance> guidance{};  // if set, `shift` and `start` have no part

  // For each component, or empty. g loses this many times the surprise in the sum of the prices.
  std::vector<double> hedge{};

  // At the top level, it also loses these multiples of the surprises in some powers of the prices.
  std::vector<double> power_hedge{};

  // If there is either, or a ridge: for each component, the spread of g without them.
  std::vector<double> unhedged_spread{};

  std::optional<Dual> dual{};

  bool qmc = false;
  std::vector<double> axes{};     // [axis][noise]: those of W that get its best coordinates
  std::vector<double> profile{};  // of the first over time: see src/diffusions/profile.hpp
  std::vector<double> ridge{};    // [component][knot]: a control variate along it
  std::vector<double> drifts{};   // [drift][noise]: W is also followed under each of these

  // The terminal term's gradient is the derivative of its samples, and perhaps the levels' too.
  bool pathwise = false;
  bool pathwise_levels = false;

  bool curved = false;  // f is, in z
};

inline constexpr int terminal_level = -1;
inline constexpr int gap_level = -2;  // between the bounds on early exercise

// One term of the top-level sum, for a range of targets. Target j is point j % points of run
// j / points.
struct Term {
  int level = terminal_level;
  int refinement = 0;  // r > 0: the change from halving the time step for the r-th time
  std::uint64_t first_target = 0;
  std::uint64_t targets = 1;

  // If not 0, sample i is point i / scrambles of Sobol's sequence under scramble i % scrambles.
  std::uint64_t scrambles = 0;
};

// The samples [first, first + count) of a term.
struct Block {
  Term term;
  std::uint64_t first = 0;
  std::uint64_t count = 0;
  double work = 0.0;  // predicted, roughly in normals
};

// Statistics of `count` samples. Each vector runs over outputs (u, then z and grad if asked for)
// and, faster, over targets.
struct Moments {
  std::uint64_t count = 0;
  std::vector<double> mean{};
  std::vector<double> squares{};  // the sum of squared deviations from the mean
  std::vector<double> low{};
  std::vector<double> high{};
  Cost cost{};
  std::vector<double> scramble_means{};  // [output][scramble][target], if the term has scrambles
};

// A term's samples so far. The rest, up to `goal`, come in blocks of `block`.
struct Series {
  Term term;
  std::uint64_t goal = 0;
  std::uint64_t block = 1;
  Moments moments{};
};

// What Adaptive's searches for a guide have come to, in work.
struct Searches {
  double spent = 0;
  double vain = 0;      // what the last one was allowed, if it found nothing better
  double unguided = 0;  // what the run was expected to need when it took up a guide
};

// Samples of what a run's levels, down to that depth, may have missed behind their weights.
struct Veil {
  int depth = 0;
  Series series{};
};

// With early exercise, the state's series give the lower bound, and this the way to the upper one.
struct Bracket {
  std::vector<Series> gap{};     // one series, once the tuning has its dual
  std::vector<double> widths{};  // under each guide that was given up, in tolerances

  // By point, under the last of those. They are reported until the next one's gap is known.
  std::vector<double> former_lower{};
  std::vector<double> former_gap{};
  std::vector<double> former_error{};
};

// All that is needed to continue a solve.
struct State {
  std::optional<Tuning> tuning{};
  std::vector<Series> series{};
  Cost overhead{};  // pilots and abandoned attempts
  int restarts = 0;
  Searches searches{};
  std::optional<Veil> veil{};
  Bracket bracket{};
};

// One round of blocks. They may be evaluated anywhere and absorbed in any order, each once.
class BlockQueue {
 public:
  virtual ~BlockQueue() = default;

  [[nodiscard]] virtual const Tuning& tuning() const = 0;
  [[nodiscard]] virtual double work() const = 0;  // in all of the round's blocks
  virtual std::optional<Block> next() = 0;
  virtual void absorb(const Block& block, Moments moments) = 0;

  // Call this every few hundredths of a second, from the thread that called solve. It reports
  // progress, and throws if the solve is to stop: let that exception pass.
  virtual void poll() = 0;
};

// Evaluates and absorbs every block of the queue, in place of the local threads.
using Executor = std::function<void(BlockQueue&)>;

}  // namespace mlp
