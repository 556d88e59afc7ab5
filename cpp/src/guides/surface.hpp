// A guide as the engine reads it, whether it was fitted or is a user's own.
#pragma once

#include <memory>

#include "diffusions/sampler.hpp"
#include "mlp/guide.hpp"
#include "tiles/tile.hpp"

namespace mlp::detail {

// What is wanted of a guide. All but u may be null, and grad and bend must be if it is flat.
struct Readings {
  Matrix u;
  Matrix grad{};  // in the tile's own x
  Matrix
      bend{};  // with grad, if it bends: u's second derivative along that, over the first's square
  Matrix distance{};  // see Guide::distance

  [[nodiscard]] Readings from_lane(std::size_t lane) const {
    return {u.from_lane(lane), grad.from_lane(lane), bend.from_lane(lane),
            distance.from_lane(lane)};
  }
};

// One coordinate of each component's gradient.
inline Matrix of_coordinate(Matrix grad, std::size_t dim, std::size_t i) {
  return {grad[i], grad.stride * dim};
}

// For a tile of logarithms: a gradient in the prices becomes one in those with a power of 1, and
// the reverse with -1.
inline void scale_by_prices(const Setting& setting, Arena& arena, const Tile& at, double power,
                            Matrix grad) {
  const Arena::Scope scope(arena);
  double* factor = arena.row(at.lanes);
  for (std::size_t i = 0; i < setting.dim; ++i) {
    setting.kernels.unary(Unary::exp, at.lanes, power, at.x[i], factor);
    setting.kernels.scale({setting.components, at.lanes}, of_coordinate(grad, setting.dim, i),
                          factor);
  }
}

class Surface {
 public:
  virtual ~Surface() = default;

  virtual void operator()(Workspace& workspace, const Tile& at, const Readings& out) const = 0;

  [[nodiscard]] virtual bool flat() const { return false; }  // in x
  [[nodiscard]] virtual bool bends() const { return false; }
  [[nodiscard]] virtual bool costly_calls() const { return false; }
  [[nodiscard]] virtual double work() const = 0;  // for one point
};

// How a user's guide without a gradient is differenced. No nudge leaves a box.
struct Nudge {
  double size = 0;
  double share = 0;  // of the point's own coordinate, beside that
};
struct Nudges {
  std::vector<Nudge> each;  // coordinate of a tile's x
  bool both_sides = false;
};
// From how far each coordinate ranges.
Nudges nudges_within(const std::vector<double>& spread);
// From how u changes around these points. They are on both sides.
Nudges nudges_around(Workspace& workspace, const Sampler& sampler, const Guide& guide,
                     const Tile& points);

std::unique_ptr<Surface> given_surface(const Sampler& sampler, const Guide& guide, Nudges nudges);

}  // namespace mlp::detail
