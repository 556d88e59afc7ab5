// What is taken out of f, and what pays for it. With w = exp of the integral of a, and with the
// drift sigma b added to X,
//
//   u(t, x) = E[w_T g(X_T) + integral of w_s (f - a u - b z)(s, X_s) ds]
//
// holds for any a and b. So a baseline changes how fast the levels fall, and never their sum.
#pragma once

#include <memory>
#include <vector>

#include "diffusions/walk.hpp"
#include "guides/steering.hpp"

namespace mlp::detail {

class Baseline {
 public:
  virtual ~Baseline() = default;

  // U_0, as the Driver reads a solution.
  virtual void fill_start(Workspace& workspace, const Sites& sites, Matrix solution) const = 0;

  // f -= a u + b z
  virtual void take_out(Arena& arena, const Sites& sites, Matrix solution, Matrix f) const = 0;

  // Null unless a and b depend on the path. Then the terminal term holds level 0 as well.
  [[nodiscard]] virtual const Steering* steering() const { return nullptr; }

  // The terminal term's sample. If `control` is not null, a steered path puts one for z there.
  virtual void to_end(Workspace& workspace, Walk& walk, bool mirror_image, Matrix out,
                      Matrix control) const = 0;
  // Fills the sites' x, and what they keep frozen.
  virtual void to_site(Workspace& workspace, Walk& walk, const Destination& destination,
                       const Sites& sites) const = 0;

  // The part of w that depends on time alone: w_T, which is needless if that is 1 throughout...
  [[nodiscard]] virtual bool weighs() const = 0;
  virtual void terminal_weight(const Tile& points, double* out) const = 0;
  // ...and w_s, which goes into the weights of the sites' times as they are drawn.
  virtual void draw_times(Timing timing) const = 0;
  // The rest of w_s.
  virtual void weigh(Arena& /*arena*/, const Sites& /*sites*/, Matrix /*values*/) const {}

  // What level 0 integrates, if that is the same everywhere; else empty. Then the integral of w is
  // all that it needs.
  virtual std::vector<double> constant(Workspace& workspace) const = 0;
  virtual void integrate_weight(const Tile& points, double* out) const = 0;
};

// a = -shift, b = 0 and U_0 = start, but for the tuning's emphasis. A fixed method has the default
// tuning.
std::shared_ptr<const Baseline> shift_baseline(const Model& model, const Tuning& tuning);

// U_0 is the guide, and a and b are f's slopes there. Times are drawn with that emphasis.
std::shared_ptr<const Baseline> guided_baseline(Steering steering, const Emphasis& emphasis);

}  // namespace mlp::detail
