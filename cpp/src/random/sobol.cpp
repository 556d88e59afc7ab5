#include "random/sobol.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>
#include <random>

namespace mlp::detail {
namespace {

// NOLINTNEXTLINE(*-avoid-c-arrays): its length is the file's
constexpr std::uint32_t joe_kuo_numbers[]{
#include "../../third_party/joe_kuo/direction_numbers.inc"
};

// Filled only as far as it is wanted, since the whole takes longer than a short solve.
class SobolTable {
 public:
  Rows<const std::uint32_t> up_to(std::size_t dimensions) {
    if (filled_.load(std::memory_order_acquire) < dimensions) {
      const std::scoped_lock lock(mutex_);
      // Kernels read whole vectors, which must not meet a column that is being written.
      const std::size_t wanted = std::min(dimensions + pack, sobol_dimensions);
      for (; columns_ < wanted; ++columns_) fill(columns_);
      filled_.store(columns_ == sobol_dimensions ? columns_ : columns_ - pack,
                    std::memory_order_release);
    }
    return {numbers_.data(), stride};
  }

 private:
  static constexpr std::size_t bits = 32;
  static constexpr std::size_t stride = padded(sobol_dimensions) + pack;

  void fill(std::size_t column) {
    std::array<std::uint32_t, bits> numbers{};
    const std::uint32_t polynomial = column == 0 ? 1 : joe_kuo_numbers[read_++];
    std::size_t degree = 0;
    while (polynomial >> (degree + 1) != 0) ++degree;
    for (std::size_t bit = 0; bit < bits; ++bit) {
      if (column == 0 || bit < degree) {
        numbers[bit] = (column == 0 ? 1 : joe_kuo_numbers[read_++]) << (bits - 1 - bit);
        continue;
      }
      numbers[bit] = numbers[bit - degree] >> degree;
      for (std::size_t back = 1; back <= degree; ++back)
        numbers[bit] ^= (polynomial >> (degree - back) & 1U) * numbers[bit - back];
    }
    for (std::size_t digit = 0; digit < bits; ++digit) {
      const std::uint32_t own = 1U << (bits - 1 - digit);
      const std::uint32_t image = own | (later_digits(column, digit) & (own - 1));
      for (std::size_t bit = digit; bit < bits; ++bit)
        numbers_[(bit * stride) + column] ^= (numbers[bit] & own) != 0 ? image : 0;
    }
  }

  // Which of the later digits this one flips. With none, all points of a net would lie at the same
  // place in their cells, which cost a basket call 15 times the variance. All of them make
  // neighbours each other's mirror images, as suits the time and the leading axis. For the rest,
  // that would double the variance of an even function on the few points of an inner mean.
  std::uint32_t later_digits(std::size_t column, std::size_t digit) {
    constexpr std::size_t leading_columns = 2;
    constexpr std::size_t plain_digits = 3;
    if (column < leading_columns) return ~0U;
    return digit < plain_digits ? 0 : static_cast<std::uint32_t>(arbitrary_());
  }

  std::mt19937 arbitrary_;  // the standard fixes its numbers
  std::mutex mutex_;
  std::atomic<std::size_t> filled_{0};
  std::size_t columns_ = 0;
  std::size_t read_ = 0;
  std::array<std::uint32_t, bits * stride> numbers_{};
};

}  // namespace

Rows<const std::uint32_t> sobol_directions(std::size_t dimensions) {
  static SobolTable table;
  return table.up_to(dimensions);
}

}  // namespace mlp::detail
