// The equation with its space variable frozen. Each of a few lanes takes one random site and one
// value of g, and follows u' = f(u) back from T. Points and components never share a statistic, so
// their units do not matter.
#pragma once

#include <vector>
#include "blocks/request.hpp"

namespace mlp::detail {

inline constexpr std::size_t frozen_lanes_per_point = 64;  // enough to rank the slopes

inline constexpr int frozen_steps = 16;  // exponential steps need no more, for a guess

// Lane j belongs to point j % points. Vectors are by [component][point].
class FrozenEquation {
 public:
  // In the arena. Of the tuning, the steps, the stops and the emphasis are read.
  FrozenEquation(Workspace& workspace, const Request& request, const Tuning& tuning);

  [[nodiscard]] std::vector<double> means() const { return means(u_); }
  [[nodiscard]] std::vector<double> partner_means() const;  // of g; empty if f reads no u2
  // Of g with any cash, about its mean.
  [[nodiscard]] const std::vector<double>& ranges() const { return ranges_; }

  // One exponential Euler step. Appends each lane's df/du, for one component of a system.
  void step(double dt, std::vector<double>& slopes);

  // Adds the cash of the dates in that one of frozen_steps equal spans, counted back from T.
  void collect(int span);

  // The same through an event, from one value of T - t to a larger one. Returns the integral of
  // each lane's df/du.
  std::vector<double> cross(double from, double to);

  // Whether f has a second derivative in z near 0, and not only kinks.
  [[nodiscard]] bool curved_in_z();

 private:
  // The component whose slope a lane finds, and its index by [component][point].
  struct Own {
    std::size_t component;
    std::size_t at;
  };

  void walk(const Path& like, const double* elapsed, bool closes);
  void choose_times(const Emphasis& emphasis, double* elapsed) const;
  void draw_in_odd_lanes(double share);
  [[nodiscard]] std::vector<double> means(Matrix values) const;
  [[nodiscard]] std::size_t own_component(std::size_t lane) const;
  void fill_z(double share, Matrix z) const;
  Matrix f_at(Matrix u, double z_share = 0);

  Workspace& workspace_;
  const Model& model_;
  std::size_t components_;
  std::size_t points_;
  std::size_t lanes_;
  double horizon_;
  Tile sites_;
  Matrix u_;
  Matrix cash_;  // by [span][component], if there are dates
  Matrix partner_x_{};
  Matrix u2_{};
  std::vector<double> ranges_;
  std::vector<Own> own_;  // by lane
};

}  // namespace mlp::detail
