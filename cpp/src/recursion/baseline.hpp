// What is taken out of f, and the weight that pays for it. With w = exp of the integral of a,
//
//   u(t, x) = E[w_T g(X_T) + integral of w_s (f - a u)(s, X_s) ds]
//
// holds for any a. So a baseline changes how fast the levels fall, and never their sum.
#pragma once

#include <memory>
#include <vector>

#include "equation/model.hpp"

namespace mlp::detail {

class Baseline {
 public:
  virtual ~Baseline() = default;

  // U_0, as the Driver reads a solution.
  virtual void fill_start(const Tile& sites, Matrix solution) const = 0;

  // f -= a u
  virtual void take_out(Arena& arena, const Tile& sites, Matrix solution, Matrix f) const = 0;

  // w_T, which is needless if w is 1 throughout.
  [[nodiscard]] virtual bool weighs() const = 0;
  virtual void terminal_weight(const Tile& points, double* out) const = 0;

  // Draws the sites' times, and puts w_s in their weights.
  virtual void draw_times(Timing timing) const = 0;

  // f - a u at U_0, if that is the same everywhere; else empty. Then the integral of w is all that
  // level 0 needs.
  virtual std::vector<double> constant(Workspace& workspace) const = 0;
  virtual void integrate_weight(const Tile& points, double* out) const = 0;
};

// a = -shift and U_0 = start, but for the tuning's emphasis. A fixed method has the default tuning.
std::shared_ptr<const Baseline> shift_baseline(const Model& model, const Tuning& tuning);

}  // namespace mlp::detail
