// Some lanes of a tile, packed side by side, so that no function meets the others.
#pragma once

#include <algorithm>
#include <cstdint>

#include "tiles/tile.hpp"

namespace mlp::detail {

class Subset {
 public:
  // Those whose mark is not 0, or all if `marks` is null. Everything here is in the arena.
  Subset(Arena& arena, std::size_t lanes, const double* marks)
      : arena_(arena), lanes_(lanes), size_(lanes) {
    if (marks == nullptr || lanes == 0 || (marks[0] != 0 && is_level(marks, lanes))) return;
    homes_ = arena.row<std::uint32_t>(lanes);
    size_ = 0;
    for (std::uint32_t lane = 0; lane < lanes; ++lane) {
      homes_[size_] = lane;
      size_ += marks[lane] != 0 ? 1 : 0;
    }
  }

  // These lanes of a tile, in this order and perhaps repeated. Only for `take`.
  Subset(Arena& arena, std::uint32_t* homes, std::size_t size)
      : arena_(arena), lanes_(0), size_(size), homes_(homes) {}

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool whole() const { return homes_ == nullptr; }

  // Their part of those rows, which may be null. If they are all the lanes, it is no copy.
  template <class T>
  [[nodiscard]] Rows<T> take(std::size_t rows, Rows<T> from) const {
    if (whole() || from.data == nullptr) return from;
    const Rows<T> to = arena_.rows<T>({rows, size_});
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t lane = 0; lane < size_; ++lane) to[row][lane] = from[row][homes_[lane]];
    }
    return to;
  }

  [[nodiscard]] Tile take(std::size_t rows_of_x, const Tile& from) const {
    return {size_, take(1, as_row(from.remaining)).data, take(rows_of_x, from.x),
            take(3, from.theta), from.branch};
  }

  // For results that `put` or `spread` will bring to those rows, which may be null.
  [[nodiscard]] Matrix room(std::size_t rows, Matrix home) const {
    return whole() || home.data == nullptr ? home : arena_.rows({rows, size_});
  }

  // The other lanes stay as they are.
  void put(std::size_t rows, Matrix from, Matrix home) const {
    if (from.data == home.data) return;
    if (whole()) return copy({rows, size_}, from, home);
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t lane = 0; lane < size_; ++lane) home[row][homes_[lane]] = from[row][lane];
    }
  }

  // The other lanes become 0.
  void spread(std::size_t rows, Matrix from, Matrix home) const {
    if (!whole() && home.data != nullptr) fill({rows, lanes_}, home, 0.0);
    put(rows, from, home);
  }

 private:
  Arena& arena_;
  std::size_t lanes_;
  std::size_t size_;
  std::uint32_t* homes_ = nullptr;
};

}  // namespace mlp::detail
