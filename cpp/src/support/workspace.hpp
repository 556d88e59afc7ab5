// What one thread carries through the recursion.
#pragma once

#include <cstddef>
#include <memory>
#include <utility>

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

  bool trial = false;  // see Trial

  // Arguments of user functions, which may keep them: see Batch::owner.
  std::shared_ptr<void> staging;
  std::size_t staging_size = 0;
};

// While one of these lives, the workspace's points are made up and may lie where no path goes. What
// is not finite there is passed on, not thrown; no work is shared; and no cost is counted.
class Trial {
 public:
  explicit Trial(Workspace& workspace)
      : workspace_(workspace),
        cost_(workspace.cost),
        outer_(std::exchange(workspace.trial, true)) {}
  Trial(const Trial&) = delete;
  Trial& operator=(const Trial&) = delete;
  ~Trial() {
    workspace_.trial = outer_;
    workspace_.cost = cost_;
  }

 private:
  Workspace& workspace_;
  Cost cost_;
  bool outer_;
};

}  // namespace mlp::detail
