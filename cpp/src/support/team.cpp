#include "support/team.hpp"

#include <algorithm>
#include <thread>
#include <utility>

namespace mlp::detail {
namespace {

constexpr std::chrono::milliseconds poll_interval{20};
constexpr double least_shared_work = 5e5;  // below this, waking threads costs more than it saves

struct Abandoned {};  // unwinds a task after another has failed

}  // namespace

Team::Team(int threads, std::function<void()> poll, Around around_thread)
    : threads_(has_openmp() ? threads : 1),
      poll_(std::move(poll)),
      around_thread_(std::move(around_thread)),
      next_poll_(Clock::now() + poll_interval) {
  own_.team = this;
}

void Team::dismiss() {
  if (!crew_) return;
  {
    const Lock lock(mutex_);
    closing_ = true;
  }
  changed_.notify_all();
  Crew::release(std::move(crew_));
  closing_ = false;
}

void Team::enter() {
  try {
    if (around_thread_) around_thread_([this] { serve(); });
  } catch (...) {
    fail();
  }
  serve();  // returns at once if the hook has already done it
}

void Team::serve() {
  Workspace workspace;
  workspace.team = this;
  Lock lock(mutex_);
  while (!closing_) {
    if (!help(workspace, lock, 0)) changed_.wait(lock);
  }
}

void Team::run(double work, const std::function<void(Workspace&)>& loop) {
  alone_ = threads_ == 1 || work < least_shared_work;
  if (!alone_ && !crew_) crew_ = Crew::hire(threads_, [this] { enter(); });
  alone_ = alone_ || !crew_;

  const Task task = [&](Workspace& workspace, std::size_t) { loop(workspace); };
  Job job{&task, alone_ ? 1 : static_cast<std::size_t>(threads_), 0};
  Lock lock(mutex_);
  open_.push_back(&job);
  if (alone_) {
    run_task(own_, lock, job);
  } else {
    changed_.notify_all();
  }
  while (!finished_.wait_until(lock, next_poll_, [&] { return job.finished == job.count; })) {
    lock.unlock();
    try {
      poll_if_due();
    } catch (...) {
      fail();
    }
    lock.lock();
  }
  stopping_ = false;
  alone_ = true;
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  lock.unlock();
  poll_if_due();
}

void Team::fork(Workspace& workspace, std::size_t count, const Task& task) {
  Job job{&task, count, workspace.depth + 1};
  Lock lock(mutex_);
  if (!alone_) {
    open_.push_back(&job);
    changed_.notify_all();
  }
  while (job.finished < job.count) {
    // Helping only with deeper jobs bounds this thread's stack.
    if (job.started < job.count) {
      run_task(workspace, lock, job);
    } else if (!help(workspace, lock, job.depth + 1)) {
      changed_.wait(lock);
    }
  }
  lock.unlock();
  workspace.cost += job.cost;
  workspace.counted_normals += job.cost.normals;
  check();
}

bool Team::help(Workspace& workspace, Lock& lock, int min_depth) {
  const auto job = std::find_if(open_.begin(), open_.end(),
                                [&](const Job* open) { return open->depth >= min_depth; });
  if (job == open_.end()) return false;
  run_task(workspace, lock, **job);
  return true;
}

void Team::run_task(Workspace& workspace, Lock& lock, Job& job) {
  const std::size_t index = job.started++;
  if (job.started == job.count) {
    open_.erase(std::remove(open_.begin(), open_.end(), &job), open_.end());
  }
  lock.unlock();
  const Cost outer_cost = std::exchange(workspace.cost, {});
  const std::uint64_t outer_counted = std::exchange(workspace.counted_normals, 0);
  const int outer_depth = std::exchange(workspace.depth, job.depth);
  try {
    if (!stopping_) (*job.task)(workspace, index);
  } catch (...) {
    fail();
  }
  end_piece(workspace);
  lock.lock();
  job.cost += std::exchange(workspace.cost, outer_cost);
  workspace.counted_normals = outer_counted;
  workspace.depth = outer_depth;
  if (++job.finished == job.count) (job.depth == 0 ? finished_ : changed_).notify_all();
}

void Team::end_piece(Workspace& workspace) {
  const std::uint64_t piece = workspace.cost.normals - workspace.counted_normals;
  workspace.counted_normals = workspace.cost.normals;
  std::uint64_t largest = largest_piece_;
  while (piece > largest && !largest_piece_.compare_exchange_weak(largest, piece)) {
  }
}

std::unique_lock<std::mutex> Team::take_turn() {
  // Spinning, since the wait is usually shorter than a sleep and a wake-up.
  const Clock::time_point patience = Clock::now() + std::chrono::microseconds(200);
  Lock turn(turn_, std::try_to_lock);
  while (!turn && Clock::now() < patience && !turn.try_lock()) std::this_thread::yield();

  return turn;
}

void Team::check() {
  if (stopping_) throw Abandoned{};
  if (alone_) poll_if_due();
}

void Team::poll_if_due() {
  if (Clock::now() < next_poll_) return;
  next_poll_ = Clock::now() + poll_interval;
  if (!stopping_) poll_();
}

// An Abandoned is only thrown once there is a failure, so it is never the one kept.
void Team::fail() {
  const Lock lock(mutex_);
  if (!failure_) failure_ = std::current_exception();
  stopping_ = true;
}

}  // namespace mlp::detail
