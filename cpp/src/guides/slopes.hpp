// a = df/du and b = df/dz at a guide. They need not be right, since the estimator holds for any.
//
// A difference quotient in each coordinate of z would cost `dim` calls of f. So where b is known to
// lie in the span of a few directions, f is differenced along those alone.
#pragma once

#include <vector>

#include "equation/model.hpp"

namespace mlp::detail {

// Guidance::varying_directions. Their numbers are in saved files.
enum VaryingDirection : std::uint8_t {
  along_z,
  along_x,
  along_signs,
  along_positive_z,
  along_map,
  varying_kinds
};

// Throws InvalidArgument.
void validate(const Guidance& guidance, const Model& model);

class Slopes {
 public:
  // Of the guidance, all is read but the fit.
  Slopes(const Model& model, const Guidance& guidance, double horizon);

  // `a` is by [i][j], for df_i/du_j. `b` has a row for each noise, if f reads z.
  void operator()(Workspace& workspace, const Sites& at, Matrix solution, Matrix f, Matrix a,
                  Matrix b) const;

  // The same, with differences in z that go the other way.
  [[nodiscard]] Slopes reversed() const;

  // Orthonormal for each lane, but for those that are 0. Each has a row for each noise, in the
  // arena.
  [[nodiscard]] Matrix directions(Arena& arena, const Tile& at, Matrix z) const;
  [[nodiscard]] std::size_t direction_count() const;

  [[nodiscard]] double work() const;  // for one point

 private:
  [[nodiscard]] std::size_t u_nudges() const;
  [[nodiscard]] std::size_t z_nudges() const;
  [[nodiscard]] double z_unit(std::size_t component) const {
    return side_ * scale_[component] / root_horizon_;
  }
  void fill_direction(Arena& arena, std::size_t index, const Tile& at, Matrix z, Matrix out) const;
  void nudge(std::size_t index, std::size_t lanes, Matrix basis, Matrix solution,
             Matrix sizes) const;
  void evaluate_nudged(Workspace& workspace, const Sites& at, Matrix solution, Matrix basis,
                       Matrix sizes, Matrix out) const;

  const Model& model_;
  const Kernels& kernels_;
  std::size_t noises_;
  std::size_t components_;
  double root_horizon_;
  double side_ = 1;
  std::vector<double> scale_;
  SlopeSource source_;
  std::vector<int> varying_;
  std::vector<float> fixed_;
  std::vector<float> map_;
};

}  // namespace mlp::detail
