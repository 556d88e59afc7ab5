// The hot loop against scalar arithmetic, in each way that it cuts up rows and lanes.
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "check.hpp"
#include "kernels/dispatch.hpp"
#include "tiles/tile.hpp"

namespace mlp::test {
namespace {

using detail::Extent;
using detail::Matrix;
using detail::Rows;
using detail::Statistic;

void check_pass(const detail::Kernels& kernels, Extent extent, std::size_t period, bool keep) {
  detail::Arena arena;
  const auto theta = arena.rows<std::uint32_t>({3, extent.lanes});
  double* root = arena.row(extent.lanes);
  for (std::size_t lane = 0; lane < detail::padded(extent.lanes); ++lane) {
    theta[0][lane] = theta[1][lane] = theta[2][lane] = static_cast<std::uint32_t>(lane);
    root[lane] = 1 + (0.01 * static_cast<double>(lane));
  }
  // On the heap and of the least size, so that a sanitizer sees any read beyond one period.
  std::vector<double> points(extent.rows * period);
  for (std::size_t i = 0; i < points.size(); ++i) points[i] = std::sin(static_cast<double>(i));
  const Matrix start{points.data(), period};

  const detail::Draws draws{theta, 0, 0, 0, nullptr};
  const Rows<float> normals = arena.rows<float>(extent);
  kernels.normals(draws, 0, extent, normals);
  const Rows<float> kept = keep ? arena.rows<float>(extent) : Rows<float>{};
  const Matrix x = arena.rows(extent);
  const Matrix squares = arena.rows({1, extent.lanes});
  const double scale = 0.5;
  for (const detail::Reading reading :
       {detail::Reading{Statistic::store, x}, detail::Reading{Statistic::sum_squares, squares}}) {
    detail::FusedPass pass{extent, start, period, reading};
    pass.root = root;
    pass.scale = &scale;
    pass.draws = &draws;
    pass.noise = kept;
    kernels.fused_pass(pass);
  }

  for (std::size_t lane = 0; lane < extent.lanes; ++lane) {
    double sum = 0;
    for (std::size_t row = 0; row < extent.rows; ++row) {
      const double expected = start[row][lane % period] + (scale * root[lane] * normals[row][lane]);
      CHECK_NEAR(x[row][lane], expected, 1e-13);
      CHECK(!keep || kept[row][lane] == normals[row][lane]);
      sum += expected * expected;
    }
    CHECK_NEAR(squares[0][lane], sum, 1e-13 * (1 + sum));
  }
}

TEST(paths_leave_from_their_own_points_whatever_the_shape) {
  for (const detail::Kernels* kernels : detail::available_kernels()) {
    for (const std::size_t rows : {1, 2, 3, 10, 43, 64, 65, 128, 129, 270}) {
      for (const std::size_t period : {1, 2, 4, 8, 16, 48, 112}) {
        set_context(std::string(kernels->name) + ", " + std::to_string(rows) + " rows, period " +
                    std::to_string(period));
        check_pass(*kernels, {rows, 101}, period, false);
        check_pass(*kernels, {rows, 101}, period, true);
      }
    }
  }
}

TEST(a_tile_may_hold_the_most_periods) {
  for (const detail::Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    for (const std::size_t rows : {1, 130}) {
      check_pass(*kernels, {rows, detail::max_periods * detail::pack}, 1, false);
    }
  }
}

}  // namespace
}  // namespace mlp::test
