// What one thread carries through the recursion.
#pragma once

#include <cstddef>
#include <memory>

#include "mlp/blocks.hpp"
#include "support/arena.hpp"

namespace mlp::detail {

class Team;

struct alignas(64) Workspace {
  Team* team = nullptr;
  int depth = 0;  // of the task that this thread is running
  Arena arena;
  Cost cost;                          // of the running task, with the tasks that it forked
  std::uint64_t counted_normals = 0;  // the part of cost.normals that other pieces have counted

  // Arguments of user functions, which may keep them: see Batch::owner.
  std::shared_ptr<void> staging;
  std::size_t staging_size = 0;
};

}  // namespace mlp::detail
