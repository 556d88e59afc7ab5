// The Options of one solve, checked against its problem.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "equation/model.hpp"
#include "mlp/solve.hpp"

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

  // For the value at that index of a Moments.
  [[nodiscard]] const Tolerance& tolerance(std::size_t at) const { return tolerances[at / points]; }
  [[nodiscard]] bool lacks_atol() const;

  // The same for at most `most` points, evenly spaced in the given order or else in their own.
  [[nodiscard]] Request thinned(std::size_t most, const std::vector<std::size_t>& order = {}) const;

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
  std::vector<Tolerance> tolerances;  // by component; empty for a fixed method
  std::optional<double> max_time;
  bool max_time_given;

 private:
  void place(const Model& model, const Problem& problem, const Options& options);
  void aim(const Options& options);
};

// Throws InvalidArgument if the tiles of a full sigma would not fit the memory that is left.
void require_memory(const Model& model, const Request& request);

}  // namespace mlp::detail
