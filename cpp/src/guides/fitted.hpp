// A guide that the solver made: a table over time, and perhaps a network.
#pragma once

#include <algorithm>
#include <vector>

#include "equation/model.hpp"
#include "guides/region.hpp"
#include "guides/surface.hpp"

namespace mlp::detail {

// A fit holds no infinity, since JSON has none.
inline double storable(double limit) {
  constexpr double farthest = 1e300;
  return std::clamp(limit, -farthest, farthest);
}

inline constexpr int max_cells = 4096;
inline constexpr int max_guided_components = 16;      // a path's weight is a matrix over them
inline constexpr std::size_t max_guided_dim = 50000;  // a sketch keeps whole paths in memory

// Whether its parts fit each other, and are finite.
bool is_whole(const Fit& fit);

// Each throws InvalidArgument, unless the fit is whole and can serve that problem.
void validate(const Fit& fit);
void validate(const Fit& fit, const Model& model);
void validate(const Guide& guide, const Model& model);

Shape shape_of(const Fit& fit);
inline std::size_t state_rows(const Fit& fit) {
  return static_cast<std::size_t>(fit.dim) + static_cast<std::size_t>(fit.memory);
}
double network_work(const Shape& shape, bool pooled,
                    bool bends);  // for u and its gradient at one point

class FittedSurface final : public Surface {
 public:
  FittedSurface(const Kernels& kernels, Fit fit);
  FittedSurface(const FittedSurface&) = delete;
  FittedSurface& operator=(const FittedSurface&) = delete;
  ~FittedSurface() override = default;

  void operator()(Workspace& workspace, const Tile& at, const Readings& out) const override;

  [[nodiscard]] bool flat() const override { return !fit_.network; }
  [[nodiscard]] bool bends() const override { return fit_.network && fit_.network->bends; }
  [[nodiscard]] double work() const override;

  // For training, which may change any number in it but the network's origin and unit.
  Fit& fit() { return fit_; }
  [[nodiscard]] const Fit& fit() const { return fit_; }

  // With all its rows in the arena, and none of them filled.
  [[nodiscard]] NetworkPass pass(Arena& arena, std::size_t lanes, const Shape& shape) const;
  // What a pass is given for this T - t.
  [[nodiscard]] double knot(double remaining) const;
  void set_time(const NetworkPass& pass, double remaining, double knot, std::size_t first,
                std::size_t lanes) const;

  // The fit's mean or scale at these knots.
  void interpolate(const std::vector<double>& table, const double* knots, std::size_t lanes,
                   Matrix out) const;

 private:
  void evaluate(Arena& arena, const Tile& at, const Readings& out) const;
  void measure_bend(Arena& arena, const NetworkPass& here, std::size_t output, std::size_t lanes,
                    const double* scale, double* bend) const;

  const Kernels& kernels_;
  Fit fit_;
  Yardstick yardstick_;
  std::vector<float> pool_factor_;
  std::vector<float> pool_offset_;
};

}  // namespace mlp::detail
