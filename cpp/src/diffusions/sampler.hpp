// The forward process, as the recursion sees it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "diffusions/path.hpp"
#include "mlp/guide.hpp"
#include "mlp/problem.hpp"
#include "support/text.hpp"

namespace mlp::detail {

class Volatility;

// A user's function that may change with t, at a tile whose lanes stand `dt` apart in time.
struct TimedFunction {
  std::string name;
  std::size_t items;
  std::function<Matrix(Workspace&, const Tile& at, double dt)> read;  // into the arena
};

// What the coordinates are measured in: as they are, or each in its own size and movement.
enum class Units : std::uint8_t { common, own };

class Sampler {
 public:
  // `steps` is the user's count for a path, or 0.
  explicit Sampler(const Setting& setting, int steps = 0) : setting_(setting), steps_(steps) {
    require(steps >= 0 && steps <= max_steps, "steps is ", steps, ": give 1 to ", max_steps);
  }
  Sampler(const Sampler&) = delete;
  Sampler& operator=(const Sampler&) = delete;
  virtual ~Sampler() = default;

  [[nodiscard]] const Setting& setting() const { return setting_; }

  // Allocates what it needs of the path, beyond what a Walk does.
  virtual void begin(Arena& /*arena*/, Path& /*path*/) const {}
  virtual void step(Workspace& workspace, Path& path, const Step& step) const = 0;
  virtual void arrive(Path& /*path*/) const {}  // after the last step to a destination

  // Whether it can draw, move and read such a path in one pass, and that pass. It keeps no x, and
  // paths from the same point all read one copy of it.
  [[nodiscard]] virtual bool fuses(const PathKind& /*kind*/) const { return false; }
  virtual void fused_pass(Workspace& /*workspace*/, Path& /*path*/, const Destination& /*to*/,
                          const Reading& /*reading*/) const {}

  // Solves sigma^T grad = z for each component.
  virtual void to_grad(Workspace& workspace, const Tile& at, Matrix z, Matrix grad) const = 0;

  // z = sigma^T grad for each component, where grad is in the tile's own x. Only if it can mirror.
  virtual void to_z(Workspace& workspace, const Tile& at, Matrix grad, Matrix z) const;

  // Each throws InvalidArgument.
  virtual void require_gradient() const {}
  virtual void require_inside(const double* /*point*/, const char* /*name*/) const {}

  // Whether tiles hold the logarithms of the coordinates.
  [[nodiscard]] virtual bool logarithmic() const { return false; }
  [[nodiscard]] virtual bool can_mirror() const { return true; }
  [[nodiscard]] virtual bool exact() const { return true; }
  [[nodiscard]] virtual bool costly_calls() const { return false; }
  [[nodiscard]] virtual const Volatility* volatility() const { return nullptr; }

  [[nodiscard]] virtual Enclosure box() const { return {}; }

  // The shortest time in which it forgets where it was, if it knows one.
  [[nodiscard]] virtual double relaxation_time() const { return unbounded; }

  // The steps that the user gave, or 0; and the user's stops, as T - t.
  [[nodiscard]] int given_steps() const { return steps_; }
  [[nodiscard]] virtual std::vector<double> given_stops() const { return {}; }
  [[nodiscard]] virtual std::vector<TimedFunction> timed_functions() const { return {}; }

  // Power iteration on the drift's derivative at these points: a row of `out` is the growth in one
  // round, and is left alone if that fails.
  static constexpr std::size_t growth_rounds = 6;
  virtual void drift_growth(Workspace& /*workspace*/, const Tile& /*points*/, Units /*units*/,
                            Matrix /*out*/) const {}

  // The largest volatility of a coordinate whose noise is in proportion to it, at the first point.
  virtual double price_volatility(Workspace& /*workspace*/, const Tile& /*points*/) const {
    return 0;
  }

  // For planning.
  [[nodiscard]] virtual double work_per_normal(const PathKind& kind) const = 0;
  [[nodiscard]] virtual std::size_t rows_per_lane(const PathKind& /*kind*/) const {
    return setting_.dim;
  }

 protected:
  // dW / dt. By the Markov property, the first step's weight serves the whole path.
  void weigh_by_first_step(const Path& path, const Step& step) const {
    copy({setting_.dim, step.at.lanes}, step.noise, path.weight);
    setting_.kernels.unary(Unary::reciprocal, step.at.lanes, 1.0, step.root, path.weight_scale);
  }

  // The normals that give the step its added drift. In the arena, unless there is none.
  [[nodiscard]] Rows<float> steered_noise(Arena& arena, const Step& step) const;

 private:
  Setting setting_;
  int steps_;
};

}  // namespace mlp::detail
