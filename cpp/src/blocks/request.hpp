// The Options of one solve that hold for any method, checked against its problem.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "equation/model.hpp"
#include "mlp/solve.hpp"

namespace mlp::detail {

inline constexpr int max_threads = 1024;
inline constexpr double max_numbers = 5e7;  // that a solve may keep of one kind
inline constexpr double max_work = 1e17;    // in normals: a few years of one core

struct Request {
  Request(const Model& checked, const Problem& problem, const Options& options);

  [[nodiscard]] std::uint64_t targets() const { return runs * points; }

  // u for each component; then, with the gradient, z and as much of grad as z tells.
  [[nodiscard]] std::size_t outputs() const {
    return components * (gradient ? 1 + noises + grad_rows() : 1);
  }
  [[nodiscard]] std::size_t grad_rows() const { return noises >= dim ? dim : 0; }

  [[nodiscard]] std::size_t first_grad() const { return components * (1 + noises); }

  // The outputs that are values of u, by [component][point], come first in a Moments.
  [[nodiscard]] std::size_t values() const { return components * points; }

  // Those of the first outputs that may have a tolerance.
  [[nodiscard]] std::size_t judged() const {
    return grad_atol.empty() ? values() : outputs() * points;
  }

  // The same for at most `most` points, evenly spaced in the given order or else in their own.
  [[nodiscard]] Request thinned(std::size_t most, const std::vector<std::size_t>& order = {}) const;

  // The same for that one point.
  [[nodiscard]] Request alone(std::size_t point) const;

  [[nodiscard]] Request values_only() const;

  // The targets [first, first + count) at the starting time, each with its run's theta.
  Tile tile(Workspace& workspace, std::uint32_t stream, std::uint64_t first,
            std::size_t count) const;
  // The same, but the points of a run do not share their random numbers.
  Tile independent_tile(Workspace& workspace, std::uint32_t stream, std::uint64_t first,
                        std::size_t count) const;

  const Model& model;
  std::size_t dim;
  std::size_t noises;
  std::size_t components;
  std::vector<double> x;  // [point][coordinate]
  std::vector<double> m;  // [point][item]
  std::size_t points = 0;
  double horizon;  // T - t
  std::uint64_t runs;
  bool gradient;
  bool singular = false;          // sigma is, at some point, so z cannot tell grad
  std::vector<double> grad_atol;  // [component][coordinate], or empty
  std::uint64_t seed;
  int threads;
  std::optional<double> max_time;
  const Guide* guide = nullptr;  // the one that the method names

 private:
  Request(const Request& whole, const std::vector<std::size_t>& some);
  void read_memory(const Problem& problem, const Options& options);
  void read_points(const Problem& problem, const Options& options);
  void check_gradient();
  void read_grad_atol(const std::vector<double>& given);
};

// T - t. A t that is T but for rounding, such as 0.1 + 0.2 beside 0.3, is T.
double time_left(double t, double T);

// Throws InvalidArgument.
int checked_threads(std::optional<int> threads);

bool has_value_tolerance(const Options& options);
inline bool has_tolerance(const Options& options) {
  return has_value_tolerance(options) || !options.grad_atol.empty();
}

// Throws InvalidArgument if the tiles of a full sigma would not fit the memory that is left.
void require_memory(const Request& request);

}  // namespace mlp::detail
