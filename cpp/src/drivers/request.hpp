// The Options of one solve, checked against its problem.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "mlp/solve.hpp"
#include "recursion/model.hpp"

namespace mlp::detail {

inline constexpr int max_threads = 1024;
inline constexpr double max_work = 1e17;  // in normals: a few years of one core

struct Tolerance {
  double absolute = 0.0;
  double relative = 0.0;

  [[nodiscard]] double at(double value) const;
};

struct Request {
  Request(const Model& model, const Problem& problem, const Options& options);

  [[nodiscard]] const Adaptive* adaptive() const { return std::get_if<Adaptive>(&method); }
  [[nodiscard]] std::uint64_t targets() const { return runs * points; }

  // u for each component; then, with the gradient, z and grad.
  [[nodiscard]] std::size_t outputs() const { return components * (gradient ? 1 + (2 * dim) : 1); }

  // The same, for at most `most` evenly spaced points.
  [[nodiscard]] Request thinned(std::size_t most) const;

  // The targets [first, first + count) at the starting time, each with its run's theta.
  Tile tile(Workspace& workspace, const Model& model, std::uint32_t stream, std::uint64_t first,
            std::size_t count) const;

  std::size_t dim;
  std::size_t components;
  std::vector<double> x;  // [point][coordinate]
  std::size_t points = 0;
  double horizon;  // T - t
  Method method;
  std::uint64_t runs;
  bool gradient;
  std::uint64_t seed;
  int threads;
  Tolerance tolerance;
  std::optional<double> max_time;
  bool max_time_given;

 private:
  void place(const Model& model, const Problem& problem, const Options& options);
  void aim(const Options& options);
};

// How fast the drift pulls near the request's points, times its horizon.
double stiffness(Workspace& workspace, const Model& model, const Request& request);
int default_steps(Workspace& workspace, const Model& model, const Request& request);

}  // namespace mlp::detail
