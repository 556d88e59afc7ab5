// A guide as the engine reads it, whether it was fitted or is a user's own.
#pragma once

#include <memory>

#include "mlp/guide.hpp"
#include "tiles/tile.hpp"

namespace mlp::detail {

// What is wanted of a guide. All but u may be null, and must be if it is flat.
struct Readings {
  Matrix u;
  Matrix grad{};  // in the tile's own x
  Matrix
      bend{};  // with grad, if it bends: u's second derivative along that, over the first's square

  [[nodiscard]] Readings from_lane(std::size_t lane) const {
    return {u.from_lane(lane), grad.from_lane(lane), bend.from_lane(lane)};
  }
};

class Surface {
 public:
  virtual ~Surface() = default;

  virtual void operator()(Workspace& workspace, const Tile& at, const Readings& out) const = 0;

  [[nodiscard]] virtual bool flat() const { return false; }  // in x
  [[nodiscard]] virtual bool bends() const { return false; }
  [[nodiscard]] virtual bool costly_calls() const { return false; }
  [[nodiscard]] virtual double work() const = 0;  // for one point
};

// `spread` is how far each coordinate of a tile's x ranges.
std::unique_ptr<Surface> given_surface(const Setting& setting, bool logarithmic, const Guide& guide,
                                       std::vector<double> spread);

}  // namespace mlp::detail
