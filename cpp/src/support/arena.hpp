// A per-thread stack of scratch memory: after the first few tiles, nothing is allocated.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <vector>

#include "support/rows.hpp"

namespace mlp::detail {

inline constexpr std::align_val_t cache_line{64};

struct AlignedDelete {
  void operator()(void* memory) const { ::operator delete(memory, cache_line); }
};

// A kernel may overrun by less than a pack. One that starts inside a pack needs more room for that.
enum class Writes : std::uint8_t { aligned, offset };

class Arena {
 public:
  // Gives back, on destruction, all that was taken since its construction.
  class Scope {
   public:
    explicit Scope(Arena& arena) : arena_(arena), chunk_(arena.chunk_), used_(arena.used_) {}
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope() {
      arena_.chunk_ = chunk_;
      arena_.used_ = used_;
    }

   private:
    Arena& arena_;
    std::size_t chunk_;
    std::size_t used_;
  };

  // Uninitialised.
  template <class T = double>
  Rows<T> rows(Extent extent, Writes writes = Writes::aligned) {
    std::size_t stride = padded(std::max<std::size_t>(extent.lanes, 1));
    // Rows a multiple of 1 KiB apart would crowd into a few cache sets.
    if (writes == Writes::offset || stride % 128 == 0) stride += pack;
    return {static_cast<T*>(take(((extent.rows * stride) + pack) * sizeof(T))), stride};
  }

  template <class T = double>
  T* row(std::size_t lanes) {
    return rows<T>({1, lanes}).data;
  }

 private:
  struct Chunk {
    std::unique_ptr<void, AlignedDelete> memory;
    std::size_t size;
  };

  void* take(std::size_t bytes) {
    while (chunk_ < chunks_.size() && used_ + bytes > chunks_[chunk_].size) {
      ++chunk_;
      used_ = 0;
    }
    if (chunk_ == chunks_.size()) {
      const std::size_t growth = std::min<std::size_t>(chunks_.size(), 6);
      const std::size_t size = std::max(bytes, std::size_t{65536} << growth);
      chunks_.push_back({{::operator new(size, cache_line), {}}, size});
    }
    void* start = static_cast<std::byte*>(chunks_[chunk_].memory.get()) + used_;
    used_ += bytes;
    return start;
  }

  std::vector<Chunk> chunks_;
  std::size_t chunk_ = 0;
  std::size_t used_ = 0;
};

}  // namespace mlp::detail
