// Sobol points, and what turns them into a path's normals, on every instruction set.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>
#include <vector>

#include "adaptive/allocation.hpp"
#include "blocks/ridge.hpp"
#include "check.hpp"
#include "diffusions/noise.hpp"
#include "kernels/dispatch.hpp"
#include "random/sobol.hpp"

namespace mlp::test::nets {
namespace {

using namespace detail;

double below(double x) { return 0.5 * std::erfc(-x / std::sqrt(2.0)); }

// Consecutive points under one scramble.
struct Points {
  Arena arena;
  Tile tile;
  Quasi quasi;

  Points(std::size_t count, std::uint32_t steps, const Rotation& rotation)
      : tile(Tile::allocate(arena, {0, count})),
        quasi{tile.draws(7), pack, slab_numbers(arena, {count, 1}), 0, steps, steps, &rotation} {
    for (std::size_t row = 0; row < 3; ++row) std::fill_n(tile.theta[row], count, 11U);
  }

  // [step * rows + row][lane]
  Rows<float> normals(const Kernels& kernels, std::size_t rows) {
    const Rows<float> all = arena.rows<float>({quasi.steps * rows, tile.lanes});
    Noise noise(arena, kernels, {rows, tile.lanes}, tile.draws(8, 0, quasi.index), {&quasi});
    for (std::uint32_t step = 0; step < quasi.steps; ++step)
      noise.draw(step * slots_for(rows), all.from_row(step * rows), nullptr);
    return all;
  }
};

// Whether each of as many equally likely cells holds one of them.
template <class Value>
bool fills_the_cells(std::size_t count, const Value& value) {
  constexpr double slack = 1e-3;
  std::vector<double> places;
  places.reserve(count);
  for (std::size_t lane = 0; lane < count; ++lane)
    places.push_back(below(value(lane)) * static_cast<double>(count));
  std::sort(places.begin(), places.end());
  for (std::size_t cell = 0; cell < count; ++cell) {
    if (std::abs(places[cell] - 0.5 - static_cast<double>(cell)) > 0.5 + slack) return false;
  }
  return true;
}

TEST(a_word_becomes_its_quantile_on_both_sides_of_each_polynomial) {
  constexpr std::size_t lanes = 4096;
  std::vector<std::uint32_t> words(lanes);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const auto tail =
        static_cast<std::uint32_t>(std::exp2(31.0 * static_cast<double>(lane) / lanes)) | 1U;
    words[lane] = lane % 2 == 0 ? tail : ~tail;
  }
  const std::vector<std::uint32_t> first(lanes);
  const Net net{sobol_directions(1), 1, {words.data(), lanes}, lanes, first.data(), 0};
  for (const Kernels* kernels : available_kernels()) {
    std::vector<float> normals(lanes);
    kernels->normals({{}, 0, 0, 0, nullptr, &net}, 0, {1, lanes}, {normals.data(), lanes});
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const double z = lane % 2 == 0 ? normals[lane] : -normals[lane];
      const double chance = (lane % 2 == 0 ? words[lane] : ~words[lane]) * 0x1p-32;
      const double density = std::exp(-z * z / 2) / std::sqrt(2 * std::acos(-1.0));
      CHECK_NEAR((below(z) - chance) / density, 0, 5e-7 * (1 + std::abs(z)));
    }
  }
}

TEST(every_coordinate_of_a_net_has_one_point_in_each_cell) {
  constexpr std::size_t count = 64;
  const Rotation none({}, sobol_dimensions);
  for (const Kernels* kernels : available_kernels()) {
    Points points(count, 1, none);
    points.quasi.start_at(5 * count);
    const Rows<float> normals = points.normals(*kernels, sobol_dimensions);
    for (std::size_t row = 0; row < sobol_dimensions; ++row)
      CHECK(fills_the_cells(count, [&](std::size_t lane) { return normals[row][lane]; }));
  }
}

// The fixed scramble leaves the second digit alone. These are from SciPy's direction numbers.
TEST(the_direction_numbers_are_those_of_joe_and_kuo) {
  const Rows<const std::uint32_t> directions = sobol_directions(sobol_dimensions);
  const std::vector<std::pair<std::size_t, std::uint32_t>> known{
      {2, 0xB6DB6DB6}, {100, 0x464A49DE}, {4096, 0xB5CE9D26}};
  for (const auto& [column, digits] : known) {
    for (unsigned bit = 0; bit < 32; ++bit)
      CHECK((directions[bit][column] >> 30U & 1U) == (digits >> bit & 1U));
  }
}

TEST(the_first_two_coordinates_fill_every_grid) {
  constexpr std::size_t count = 1024;
  const Rotation none({}, 2);
  Points points(count, 1, none);
  const Rows<float> normals = points.normals(choose_kernels(), 2);
  for (double columns = 1; columns <= count;) {
    std::set<std::pair<int, int>> cells;
    for (std::size_t lane = 0; lane < count; ++lane) {
      cells.emplace(static_cast<int>(below(normals[0][lane]) * columns),
                    static_cast<int>(below(normals[1][lane]) * count / columns));
    }
    CHECK(cells.size() == count);
    columns *= 2;
  }
}

TEST(the_first_coordinate_goes_to_the_axis_and_the_profile_and_the_rest_stay_standard) {
  constexpr std::size_t count = 4096;
  constexpr std::uint32_t steps = 7;
  constexpr std::size_t rows = 3;
  const std::vector<double> axes{2.0 / 7, -3.0 / 7, 6.0 / 7, 1, 1, 0};
  const Rotation rotation(axes, rows);
  const Profile profile({0.3, -1, 0.2}, steps);
  for (const Kernels* kernels : available_kernels()) {
    Points points(count, steps, rotation);
    points.quasi.profile = &profile;
    const Rows<float> normals = points.normals(*kernels, rows);
    CHECK(fills_the_cells(count, [&](std::size_t lane) {
      double sum = 0;
      for (std::uint32_t at = 0; at < steps * rows; ++at)
        sum += profile[at / rows] * axes[at % rows] * normals[at][lane];
      return sum;
    }));
    for (std::size_t i = 0; i < steps * rows; ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        const double mean =
            std::inner_product(normals[i], normals[i] + count, normals[j], 0.0) / count;
        CHECK_NEAR(mean, i == j ? 1 : 0, 0.02);
      }
    }
  }
}

TEST(a_broken_line_has_the_mean_of_its_integral) {
  BrokenLine line;
  for (std::size_t knot = 0; knot < BrokenLine::knots; ++knot)
    line.values.at(knot) = std::cos(static_cast<double>(knot * knot));
  constexpr double width = 1e-4;
  double integral = 0;
  for (int cell = -90'000; cell < 90'000; ++cell) {
    const double y = cell * width;
    integral += line(BrokenLine::place_of(y + (width / 2))) * (below(y + width) - below(y));
  }
  CHECK_NEAR(line.mean(), integral, 1e-8);
}

TEST(the_cheapest_counts_meet_the_aim_and_no_trade_between_them_would_help) {
  const std::vector<Yield> yields{{4, 1, 1024, 2}, {1, 9, 64, 1}, {2, 3, 256, 1.4}, {5, 0, 1}};
  const std::vector<double> counts = cheapest_counts(yields, 1e-3);
  double total = 0;
  std::vector<double> gains;
  for (std::size_t i = 0; i < 3; ++i) {
    const Yield& each = yields[i];
    const double left = each.variance / each.count * std::pow(each.count / counts[i], each.order);
    total += left;
    gains.push_back(each.order * left / (counts[i] * each.work));
  }
  CHECK_NEAR(total, 1e-6, 1.1e-8);
  CHECK_NEAR(gains[1] / gains[0], 1, 1e-9);
  CHECK_NEAR(gains[2] / gains[0], 1, 1e-9);
  CHECK_NEAR(counts[3], 0, 0);
}

}  // namespace
}  // namespace mlp::test::nets
