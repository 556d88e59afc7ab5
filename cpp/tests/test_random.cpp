// The generator, on every instruction set that this processor has.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "check.hpp"
#include "kernels/dispatch.hpp"
#include "problems.hpp"
#include "random/draws.hpp"

namespace mlp::test {
namespace {

using detail::Kernels;
using Words = std::array<std::uint32_t, 4>;

// Four rows of words. The first three serve as a theta in each lane.
struct Streams {
  explicit Streams(std::size_t count) : lanes(count), words(4 * count) {}

  detail::Rows<std::uint32_t> rows() { return {words.data(), lanes}; }
  Words at(std::size_t lane) {
    return {rows()[0][lane], rows()[1][lane], rows()[2][lane], rows()[3][lane]};
  }
  detail::Draws draws(std::uint32_t tag = 0, std::uint64_t sample = 0, std::uint32_t branch = 0) {
    return {rows(), branch, tag, sample, nullptr};
  }

  std::size_t lanes;
  std::vector<std::uint32_t> words;
};

// Consecutive small keys: the least random input that there is.
Streams counting(std::size_t lanes) {
  Streams streams(lanes);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    streams.rows()[0][lane] = static_cast<std::uint32_t>(lane);
  }
  return streams;
}

Streams words_of(const Kernels& kernels, const detail::Draws& draws, std::uint32_t slot) {
  Streams out(draws.theta.stride);
  kernels.words(draws, slot, out.lanes, out.rows());
  return out;
}

// [row][lane]
std::vector<float> normals_of(const Kernels& kernels, const detail::Draws& draws, std::size_t rows,
                              std::uint32_t slot = 0) {
  const std::size_t lanes = draws.theta.stride;
  std::vector<float> out(rows * lanes);
  kernels.normals(draws, slot, {rows, lanes}, {out.data(), lanes});
  return out;
}

double normal_cdf(double x) { return 0.5 * std::erfc(-x / std::sqrt(2.0)); }

// Squares too, since Box-Muller pairs that shared a radius would still be uncorrelated.
void check_independent(const float* a, const float* b, std::size_t size) {
  double products = 0;
  double of_squares = 0;
  for (std::size_t i = 0; i < size; ++i) {
    products += a[i] * b[i];
    of_squares += ((a[i] * a[i]) - 1) * ((b[i] * b[i]) - 1) / 2;
  }
  const double root = std::sqrt(static_cast<double>(size));
  CHECK_NEAR(products / root, 0, 4);
  CHECK_NEAR(of_squares / root, 0, 4);
}

// The answers are Random123's, by D. E. Shaw Research. Each stands among lanes with other keys.
TEST(philox_known_answers_in_every_lane) {
  struct Known {
    Words counter;
    std::array<std::uint32_t, 2> key;
    Words answer;
  };
  const std::array<Known, 3> table{{
      {{0, 0, 0, 0}, {0, 0}, {0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}},
      {{~0U, ~0U, ~0U, ~0U}, {~0U, ~0U}, {0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}},
      {{0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344},
       {0xa4093822, 0x299f31d0},
       {0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}},
  }};
  constexpr std::size_t lanes = 2 * detail::pack;
  for (const Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    for (const auto& [counter, key, answer] : table) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        Streams theta = words_of(*kernels, counting(lanes).draws(), 7);
        theta.rows()[0][lane] = key[0];
        theta.rows()[1][lane] = key[1];
        theta.rows()[2][lane] = counter[2];
        CHECK(words_of(*kernels, theta.draws(counter[3], counter[0]), counter[1]).at(lane) ==
              answer);

        // The same counter from its other parts: a branch, an offset and a 48-bit sample number.
        std::vector<std::uint32_t> offsets(lanes, 5);
        offsets[lane] = counter[0];
        theta.rows()[2][lane] -= 3;
        const detail::Draws parts{theta.rows(), 3, counter[3] & 0xFFFF0000U,
                                  std::uint64_t{counter[3] & 0xFFFFU} << 32U, offsets.data()};
        CHECK(words_of(*kernels, parts, counter[1]).at(lane) == answer);
      }
    }
  }
}

TEST(a_sample_offset_carries_into_the_high_word) {
  Streams theta = counting(detail::pack);
  const std::vector<std::uint32_t> offsets(detail::pack, 9);
  for (const Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    const auto sum = words_of(*kernels, {theta.rows(), 0, 0, 0xFFFFFFFF, offsets.data()}, 0).words;
    CHECK(sum == words_of(*kernels, theta.draws(0, 0x100000008), 0).words);
    CHECK(sum != words_of(*kernels, theta.draws(0, 8), 0).words);
  }
}

TEST(normals_are_within_their_stated_error_of_box_muller) {
  constexpr std::size_t lanes = 1024;
  constexpr std::size_t rows = 270;  // two whole chunks and a ragged one
  Streams theta = counting(lanes);
  for (const Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    const std::vector<float> normals = normals_of(*kernels, theta.draws(), rows, 3);
    for (std::size_t row = 0; row < rows; row += 2) {
      Streams words = words_of(*kernels, theta.draws(), static_cast<std::uint32_t>(3 + (row / 4)));
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const std::uint32_t a = words.rows()[row % 4][lane];
        const std::uint32_t b = words.rows()[(row % 4) + 1][lane];
        const double u = static_cast<float>((a >> 1U) | 1U) * 0x1p-31;
        const double r = (a % 2 == 0 ? 1 : -1) * std::sqrt(-2 * std::log(u));
        const double phi = pi * static_cast<std::int32_t>(b) * 0x1p-32;
        CHECK_NEAR(normals[(row * lanes) + lane], r * std::cos(phi), 2e-6);
        CHECK_NEAR(normals[((row + 1) * lanes) + lane], r * std::sin(phi), 2e-6);
      }
    }
  }
}

TEST(a_normal_does_not_depend_on_how_many_are_drawn) {
  Streams theta = counting(5 * detail::pack);  // short paths share a chunk between vectors
  for (const Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    const std::vector<float> all = normals_of(*kernels, theta.draws(), 140);
    for (std::size_t rows = 1; rows < 140; ++rows) {
      const std::vector<float> some = normals_of(*kernels, theta.draws(), rows);
      CHECK(std::equal(some.begin(), some.end(), all.begin()));
    }
  }
}

TEST(normals_have_the_right_moments_and_tails) {
  constexpr std::array<double, 9> moments{1, 0, 1, 0, 3, 0, 15, 0, 105};
  Streams theta = counting(4096);
  for (const Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    const std::vector<float> normals = normals_of(*kernels, theta.draws(), 512);
    const auto size = static_cast<double>(normals.size());
    for (std::size_t order = 1; order <= 4; ++order) {
      double sum = 0;
      for (const double x : normals) {
        double power = 1;
        for (std::size_t k = 0; k < order; ++k) power *= x;
        sum += power;
      }
      const double variance = moments[2 * order] - (moments[order] * moments[order]);
      CHECK_NEAR(sum / size, moments[order], 4 * std::sqrt(variance / size));
    }
    for (const double edge : {-4.0, -3.0, 3.0, 4.0}) {
      double beyond = 0;
      for (const double x : normals) beyond += x / edge > 1 ? 1 : 0;
      const double expected = size * normal_cdf(-std::abs(edge));
      CHECK_NEAR(beyond, expected, 4 * std::sqrt(expected));
    }
  }
}

TEST(normals_pass_kolmogorov_smirnov) {
  Streams theta = counting(2048);
  for (const Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    std::vector<float> normals = normals_of(*kernels, theta.draws(), 128);
    std::sort(normals.begin(), normals.end());
    const auto size = static_cast<double>(normals.size());
    double gap = 0;
    for (std::size_t i = 0; i < normals.size(); ++i) {
      const double middle = (static_cast<double>(i) + 0.5) / size;
      gap = std::max(gap, std::abs(normal_cdf(normals[i]) - middle) + (0.5 / size));
    }
    CHECK(gap * std::sqrt(size) < 1.95);  // the 0.1% point of Kolmogorov's distribution
  }
}

TEST(related_streams_are_uncorrelated) {
  using detail::path_tag;
  using detail::site_tag;
  constexpr std::size_t rows = 8;
  Streams parent = counting(4096);
  for (const Kernels* kernels : detail::available_kernels()) {
    set_context(kernels->name);
    const auto normals = [&](const detail::Draws& draws) {
      return normals_of(*kernels, draws, rows);
    };
    Streams child = words_of(*kernels, parent.draws(site_tag(1)), 0);
    const std::vector<std::vector<float>> family{
        normals(parent.draws(path_tag(1))),       // the path that leads to the child
        normals(parent.draws(path_tag(1), 1)),    // the next sample's
        normals(parent.draws(path_tag(2))),       // the next level's
        normals(child.draws(path_tag(1))),        // U_l at the child
        normals(child.draws(path_tag(1), 0, 1)),  // U_(l-1) there
        normals(
            words_of(*kernels, parent.draws(site_tag(1), 1), 0).draws(path_tag(1))),  // siblings
        normals(words_of(*kernels, parent.draws(site_tag(1)), 1).draws(path_tag(1))),
        normals(words_of(*kernels, parent.draws(site_tag(2)), 0).draws(path_tag(1))),
        normals(words_of(*kernels, child.draws(site_tag(1)), 0).draws(path_tag(1))),  // grandchild
    };
    const std::size_t size = family[0].size();
    for (std::size_t i = 0; i < family.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j)
        check_independent(family[i].data(), family[j].data(), size);
    }
    // The next seed, and the next three coordinates.
    for (const std::size_t lag :
         {std::size_t{1}, parent.lanes, 2 * parent.lanes, 3 * parent.lanes}) {
      check_independent(family[0].data(), family[0].data() + lag, size - lag);
    }
  }
}

}  // namespace
}  // namespace mlp::test
