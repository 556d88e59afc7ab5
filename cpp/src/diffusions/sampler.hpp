// The forward process, as the recursion sees it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "diffusions/path.hpp"
#include "diffusions/piecewise.hpp"
#include "mlp/guide.hpp"
#include "mlp/problem.hpp"
#include "support/text.hpp"

namespace mlp::detail {

class Volatility;

inline constexpr Rule volatility_rule{"sigma", "a volatility cannot be negative", 0};
inline constexpr Rule speed_rule{"kappa", "give a speed of mean reversion that is 0 or more", 0};

// Of the fastest of those speeds of mean reversion.
inline double relaxation_time_of(const Piecewise& kappa) {
  const double fastest = kappa.most();
  return fastest > 0 ? 1 / fastest : unbounded;
}

// A user's function that may change with t, at a tile whose lanes stand `dt` apart in time.
struct TimedFunction {
  std::string name;
  std::size_t items;
  std::function<Matrix(Workspace&, const Tile& at, double dt)> read;  // into the arena
};

// What the coordinates are measured in: as they are, or each in its own size and movement.
enum class Units : std::uint8_t { common, own };

// What is known of a stepped process's bias.
struct Convergence {
  bool first_order = false;   // it halves with the step, so it can be extrapolated away
  bool second_order = false;  // it falls to a quarter, and so does the variance of that change
  bool rough = false;         // it falls even where the paths on two grids stay apart
};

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

  // After the last step to a destination.
  virtual void arrive(Arena& /*arena*/, Path& /*path*/) const {}

  // Whether it can draw, move and read such a path in one pass, and that pass. It keeps no x, and
  // paths from the same point all read one copy of it.
  [[nodiscard]] virtual bool fuses(const PathKind& /*kind*/) const { return false; }
  virtual void fused_pass(Workspace& /*workspace*/, Path& /*path*/, const Destination& /*to*/,
                          const Reading& /*reading*/) const {}

  // Whether that pass need not keep the normals either.
  [[nodiscard]] virtual bool streams() const { return false; }

  // A path with a weight begins with a step of this share of its first leg, which no refinement
  // halves. The weights of its two mirror images are then not each other's opposites.
  [[nodiscard]] virtual double lead() const { return 0; }
  virtual void shorten_lead(const Path& /*path*/, double* /*dt*/) const {}
  [[nodiscard]] virtual bool takes_halves() const { return false; }  // see Step::contrast

  // Steps will be given a drift.
  virtual void expect_drift() {}

  // f reads the gradient, and not z, which is small wherever sigma is.
  virtual void expect_grad() {}

  // Solves sigma^T grad = z for each component.
  virtual void to_grad(Workspace& workspace, const Tile& at, Matrix z, Matrix grad) const = 0;

  // Whether that cannot be done, at one of these points.
  [[nodiscard]] bool singular_at(Workspace& workspace, const Tile& at) const;

  // z = sigma^T grad for each component, where grad is in the tile's own x. Only if it can mirror.
  virtual void to_z(Workspace& workspace, const Tile& at, Matrix grad, Matrix z) const;

  // From each component's gradient in the tile's own x to that in the user's, in place.
  void leave_chart(Arena& arena, const Tile& at, Matrix grad) const;

  // Whether a path's end is a linear function of its start, coordinate by coordinate. Then this
  // takes each component's gradient there, after that time, to one at the start.
  [[nodiscard]] virtual bool linear() const { return false; }
  virtual void pull_back(Arena& /*arena*/, const Tile& /*from*/, const double* /*elapsed*/,
                         Matrix /*grad*/) const {}

  // Each throws InvalidArgument. The first is for z alone.
  virtual void require_weights() const { require_gradient(); }
  virtual void require_gradient() const {}
  virtual void require_gradient_at(const double* /*point*/, double /*horizon*/) const {}
  virtual void require_inside(const double* /*point*/, const char* /*name*/) const {}

  // Takes a new x that a user's function gave into the chart. Throws InvalidArgument, with those
  // words, if it is outside the domain.
  void land(Workspace& workspace, std::size_t lanes, Matrix x, const std::string& source,
            const char* remedy) const;

  // Whether it has no law from some points. A box is not meant: paths from outside are folded in.
  [[nodiscard]] virtual bool needs_positive_start() const { return false; }

  // Whether tiles hold the logarithms of the coordinates.
  [[nodiscard]] virtual bool logarithmic() const { return false; }
  [[nodiscard]] virtual bool can_mirror() const { return true; }
  [[nodiscard]] virtual bool exact() const { return true; }
  [[nodiscard]] virtual bool costly_calls() const { return false; }
  [[nodiscard]] virtual const Volatility* volatility() const { return nullptr; }

  [[nodiscard]] virtual Convergence convergence() const { return {}; }

  // Whether it moves alike from every point and time, and continuously.
  [[nodiscard]] virtual bool uniform() const { return false; }

  // The first so many coordinates make up a basket. If they are prices, this is their drift.
  [[nodiscard]] virtual std::size_t assets() const { return setting_.dim; }
  [[nodiscard]] virtual const Piecewise* growth() const { return nullptr; }

  // What a random variance gives log E[(price i / its forward)^power], from that point to T.
  [[nodiscard]] virtual double price_cumulant(std::size_t /*i*/, double /*power*/,
                                              const double* /*point*/, double /*horizon*/) const {
    return 0;
  }

  [[nodiscard]] virtual bool knows_moments(double /*horizon*/) const {
    return false;
  }  // to rounding

  // Puts the prices where Push::prices has them, for a path that ends after that time.
  virtual void push_prices(Path& /*path*/, const double* /*length*/) const {}

  // The size of sigma over time, as far as it is known beforehand.
  [[nodiscard]] virtual Piecewise loudness() const { return Piecewise(1); }

  [[nodiscard]] virtual Enclosure box() const { return {}; }

  // The shortest time in which it forgets where it was, if it knows one.
  [[nodiscard]] virtual double relaxation_time() const { return unbounded; }

  // The steps that the user gave, or 0; and the user's stops, as T - t.
  [[nodiscard]] int given_steps() const { return steps_; }
  [[nodiscard]] virtual std::vector<double> given_stops() const { return {}; }

  // The steps that serve over that horizon, if it knows; else 0.
  [[nodiscard]] virtual int own_steps(double /*horizon*/) const { return 0; }

  // Where an exact step must end, as PathKind::stops has them. Every walk heeds these by itself.
  [[nodiscard]] const std::vector<double>& breaks() const { return breaks_; }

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
    copy({setting_.noises, step.at.lanes}, step.noise, path.weight);
    setting_.kernels.unary(Unary::reciprocal, step.at.lanes, 1.0, step.root, path.weight_scale);
  }

  // The normals that give the step its added drift. In the arena, unless there is none.
  [[nodiscard]] Rows<float> steered_noise(Arena& arena, const Step& step) const;

  // Whether jumps or dates cut steps short. A weight then comes from the first step alone.
  [[nodiscard]] bool interrupted() const;

  // Whether a user's function moves its paths.
  [[nodiscard]] bool displaced() const;

  // What makes up for the jumps, by coordinate.
  [[nodiscard]] const Piecewise& compensation() const;

  void break_at(const Piecewise& grid) { breaks_ = grid.stops(); }

 private:
  Setting setting_;
  int steps_;
  std::vector<double> breaks_;
};

}  // namespace mlp::detail
