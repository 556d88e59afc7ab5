// The words of a Net's points.
#pragma once

#include "random/draws.hpp"
#include "simd/simd.hpp"

namespace mlp::detail::MLP_TARGET {

// Neighbouring vectors mostly have the same point or the next one, so the last is kept.
template <std::size_t MostRows>
class NetWords {  // NOLINT(*-member-init): the point is set before it is read
 public:
  // Of `rows` coordinates from `first` on, for the vector at that lane.
  MLP_INLINE void draw(const Net& net, std::size_t lane, std::size_t first, std::size_t rows,
                       U32* __restrict words) {
    const U32 index = load<U32>(net.index + lane) + net.first_index;
    const U32 code = index ^ (index >> 1U);
    move_to(net, code[0], first, rows);
    const Rows<std::uint32_t> shifts =
        net.shifts.from_row(first).from_lane(lane < net.period ? lane : lane % net.period);
    for (std::size_t row = 0; row < rows; ++row) words[row] = load<U32>(shifts[row]) ^ point_[row];

    U32 apart = code ^ code[0];
    for (unsigned bit = 0; any(apart != 0); ++bit, apart >>= 1U) {
      const U32 has_bit = -(apart & 1U);
      if (!any(has_bit != 0)) continue;
      const std::uint32_t* direction = net.directions[bit] + first;
      for (std::size_t row = 0; row < rows; ++row) words[row] ^= has_bit & direction[row];
    }
  }

 private:
  MLP_INLINE void move_to(const Net& net, std::uint32_t code, std::size_t first, std::size_t rows) {
    if (first != first_) {
      for (std::size_t row = 0; row < rows; row += floats) store(point_ + row, U32{});
      first_ = first;
      code_ = 0;
    }
    for (std::uint32_t change = code ^ code_; change != 0; change &= change - 1) {
      const std::uint32_t* direction =
          net.directions[static_cast<std::size_t>(__builtin_ctz(change))] + first;
      for (std::size_t row = 0; row < rows; row += floats)
        store(point_ + row, load<U32>(point_ + row) ^ load<U32>(direction + row));
    }
    code_ = code;
  }

  std::size_t first_ = ~std::size_t{0};
  std::uint32_t code_ = 0;
  alignas(64) std::uint32_t point_[MostRows];
};

}  // namespace mlp::detail::MLP_TARGET
