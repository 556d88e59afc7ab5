// The forward process, as the recursion sees it.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "diffusions/push.hpp"
#include "mlp/diffusion.hpp"
#include "tiles/tile.hpp"

namespace mlp::detail {

class Volatility;

struct PathKind {
  int steps = 1;          // over the whole of T - t; exact samplers ignore this and `merge`
  int merge = 1;          // 2: each step joins two steps of the same path at half the step size
  bool weighted = false;  // the gradient's weight is wanted
  bool mirrored = false;  // the path is followed twice, with opposite signs
  bool several_legs = false;
  const std::vector<double>* stops = nullptr;  // as stops_within gives them; null if there are none
  int split = 1;  // `steps` is a multiple of this, and a span that a stop cuts off gets this many
};

// A user's function that may change with t, at a tile whose lanes stand `dt` apart in time.
struct TimedFunction {
  std::string name;
  std::size_t items;
  std::function<Matrix(Workspace&, const Tile& at, double dt)> read;  // into the arena
};

// One path for each lane of a tile. `begin` allocates what the sampler needs of the rest.
struct Path {
  const Tile& from;
  Draws draws;
  PathKind kind;
  // The points repeat after this many lanes, and from.x may hold no more: see `shares_starts`.
  std::size_t period = padded(from.lanes);
  const Push* push = nullptr;  // for a path of one leg

  // After a leg, z = E[phi(X) * weight * weight_scale].
  Rows<float> weight{};
  double* weight_scale = nullptr;

  double reached = 0.0;  // as a fraction of T - t
  std::uint32_t slot = 0;
  double* elapsed = nullptr;
  Matrix x{};
  Matrix tangent{};
  Matrix integral{};
};

struct Leg {
  const double* elapsed;  // since the path's start
  double fraction;        // a quadrature node; 1 for the only leg of a path
  bool mirror_image;      // go back to the start, and repeat the last leg with the opposite sign
  bool ends_at_T = false;
};

class Sampler {
 public:
  explicit Sampler(const Setting& setting) : setting_(setting) {}
  Sampler(const Sampler&) = delete;
  Sampler& operator=(const Sampler&) = delete;
  virtual ~Sampler() = default;

  virtual void begin(Workspace& workspace, Path& path) const = 0;
  virtual void advance(Workspace& workspace, Path& path, const Leg& leg,
                       const Reading& reading) const = 0;

  // Solves sigma^T grad = z for each component.
  virtual void to_grad(Workspace& workspace, const Tile& at, Matrix z, Matrix grad) const = 0;

  // Each throws InvalidArgument.
  virtual void require_gradient() const {}
  virtual void require_inside(const double* /*point*/, const char* /*name*/) const {}

  // Whether paths from the same point can all read one copy of it.
  [[nodiscard]] virtual bool shares_starts() const { return false; }
  // Whether tiles hold the logarithms of the coordinates.
  [[nodiscard]] virtual bool logarithmic() const { return false; }
  [[nodiscard]] virtual bool can_mirror() const { return true; }
  [[nodiscard]] virtual bool exact() const { return true; }
  [[nodiscard]] virtual bool costly_calls() const { return false; }
  [[nodiscard]] virtual const Volatility* volatility() const { return nullptr; }

  // The steps that the user gave, or 0; and the user's stops, as T - t.
  [[nodiscard]] virtual int given_steps() const { return 0; }
  [[nodiscard]] virtual std::vector<double> given_stops() const { return {}; }
  [[nodiscard]] virtual std::vector<TimedFunction> timed_functions() const { return {}; }

  // Power iteration on the drift's derivative at these points: a row of `out` is the growth in one
  // round, and is left alone if that fails. With `own_units`, each coordinate is measured against
  // its own size and movement.
  static constexpr std::size_t growth_rounds = 6;
  virtual void drift_growth(Workspace& /*workspace*/, const Tile& /*points*/, bool /*own_units*/,
                            Matrix /*out*/) const {}

  // The largest volatility of a coordinate whose noise is in proportion to it, at the first point.
  virtual double price_volatility(Workspace& /*workspace*/, const Tile& /*points*/) const {
    return 0;
  }

  // For planning. A leg covers the fraction `length` of T - t.
  [[nodiscard]] virtual double normals(const PathKind& /*kind*/, double /*length*/) const {
    return static_cast<double>(setting_.dim);
  }
  [[nodiscard]] virtual double work_per_normal(const PathKind& kind) const = 0;
  [[nodiscard]] virtual std::size_t rows_per_lane(const PathKind& /*kind*/) const {
    return setting_.dim;
  }

 protected:
  [[nodiscard]] const Setting& setting() const { return setting_; }

 private:
  Setting setting_;
};

}  // namespace mlp::detail
