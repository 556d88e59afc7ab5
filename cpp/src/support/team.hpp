// Shares the work of one solve between threads, and stops them all when one fails.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "support/crew.hpp"
#include "support/workspace.hpp"

namespace mlp::detail {

class Team {
 public:
  using Task = std::function<void(Workspace&, std::size_t)>;
  using Around = std::function<void(const std::function<void()>&)>;

  // `poll` runs on the thread inside `run`, and stops the work by throwing.
  Team(int threads, std::function<void()> poll, Around around_thread = {});
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;
  ~Team() { dismiss(); }

  // Lets the threads go. A later `run` takes them on again.
  void dismiss();

  // Runs `loop` on every thread, or on the caller alone if there is too little `work` to share.
  // Rethrows the first exception, after all threads have stopped.
  void run(double work, const std::function<void(Workspace&)>& loop);

  // From inside `run`: task(0) ... task(count - 1), shared with whichever threads are free.
  // Their cost is added to the caller's.
  void fork(Workspace& workspace, std::size_t count, const Task& task);

  // For the calling thread, between runs.
  Workspace& own_workspace() { return own_; }

  // Call this often from inside `run`. It throws once the work is to stop.
  void check();

  // Small calls into an interpreter take turns. Left to themselves, they would pass its lock back
  // and forth at every array operation, and each pass costs more than the operation. A long
  // call is not waited for, so the lock may come back unowned.
  [[nodiscard]] std::unique_lock<std::mutex> take_turn();

  // A piece is work that no second thread could have joined. The end of a task ends one, and so
  // does this. The largest, in normals, is the limit to parallel speed-up.
  void end_piece(Workspace& workspace);
  [[nodiscard]] std::uint64_t largest_piece() const { return largest_piece_; }

 private:
  struct Job {
    const Task* task;
    std::size_t count;
    int depth;
    std::size_t started = 0;
    std::size_t finished = 0;
    Cost cost{};
  };
  using Lock = std::unique_lock<std::mutex>;
  using Clock = std::chrono::steady_clock;

  void enter();
  void serve();
  bool help(Workspace& workspace, Lock& lock, int min_depth);
  void run_task(Workspace& workspace, Lock& lock, Job& job);
  void poll_if_due();
  void fail();

  int threads_;
  std::function<void()> poll_;
  Around around_thread_;
  Clock::time_point next_poll_;
  Workspace own_;
  bool alone_ = true;

  std::mutex turn_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::condition_variable finished_;
  std::vector<Job*> open_;  // jobs with tasks not yet started, oldest first
  std::exception_ptr failure_;
  std::atomic<bool> stopping_{false};
  bool closing_ = false;
  std::atomic<std::uint64_t> largest_piece_{0};
  std::unique_ptr<Crew> crew_;
};

}  // namespace mlp::detail
