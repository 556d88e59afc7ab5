#include "support/crew.hpp"

#include <pthread.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <exception>
#include <system_error>
#include <utility>

#ifdef _OPENMP
#include <omp.h>
#endif

#include "support/headroom.hpp"
#include "support/resources.hpp"

namespace mlp::detail {
namespace {

// Crews form one at a time, or each would count on the same headroom. A mutex could not be freed
// in a forked child.
std::atomic<bool> crew_is_forming{false};

// A forked child has none of its threads, and so forgets it. At exit it must end before OpenMP
// does, so OpenMP is started first.
std::atomic<Crew*>& spare_crew() {
  static std::atomic<Crew*> spare{nullptr};
  [[maybe_unused]] static const bool hooked = [] {
    default_threads();
    pthread_atfork(nullptr, nullptr, [] {
      spare = nullptr;
      crew_is_forming = false;
    });
    return std::atexit([] { const std::unique_ptr<Crew> last(spare.exchange(nullptr)); }) == 0;
  }();
  return spare;
}

}  // namespace

#ifdef _OPENMP
bool has_openmp() { return true; }

int default_threads() {
  const bool may_nest = omp_get_active_level() < omp_get_max_active_levels();
  if (!may_nest) return 1;
  // OpenMP's own default is every processor, even in a container that may use only a few.
  static const double quota = std::ceil(cpu_quota());
  const int setting = omp_get_max_threads();
  if (setting <= quota) return setting;
  const bool chosen = std::getenv("OMP_NUM_THREADS") != nullptr || setting != omp_get_num_procs();
  return chosen ? setting : static_cast<int>(quota);
}

void Crew::open_region() {
  while (crew_is_forming.exchange(true))
    std::this_thread::sleep_for(std::chrono::microseconds(100));
#pragma omp parallel num_threads(affordable_threads(threads_))
  {
    const int member = omp_get_thread_num();
    if (member == 0) crew_is_forming = false;
    stand_by(member, omp_get_num_threads(), omp_get_proc_bind() == omp_proc_bind_false);
  }
}
#else
bool has_openmp() { return false; }
int default_threads() { return 1; }
void Crew::open_region() { stand_by(/*member=*/0, /*members=*/1, /*movable=*/false); }
#endif

Crew::Crew(int threads) : threads_(threads), leader_([this] { open_region(); }) {}

Crew::~Crew() {
  {
    const std::scoped_lock lock(mutex_);
    closing_ = true;
  }
  called_.notify_all();
  leader_.join();
}

std::unique_ptr<Crew> Crew::hire(int threads, std::function<void()> duty) {
  std::unique_ptr<Crew> crew(spare_crew().exchange(nullptr));
  if (!crew || crew->threads_ != threads) {
    crew.reset();
    try {
      crew = std::make_unique<Crew>(threads);
    } catch (const std::system_error&) {
      return nullptr;
    }
  }
  {
    const std::scoped_lock lock(crew->mutex_);
    crew->duty_ = std::move(duty);
    ++crew->duties_;
    crew->returned_ = 0;
    crew->all_returned_ = false;
    crew->processors_ = Processors::of_this_thread();
    std::fegetenv(&crew->arithmetic_);
  }
  crew->called_.notify_all();
  return crew;
}

void Crew::release(std::unique_ptr<Crew> crew) {
  {
    std::unique_lock lock(crew->mutex_);
    crew->finished_.wait(lock, [&] { return crew->all_returned_; });
    crew->duty_ = nullptr;
  }
  const std::unique_ptr<Crew> displaced(spare_crew().exchange(crew.release()));
}

void Crew::stand_by(int member, int members, bool movable) {
  // A thread's exception state is allocated on first use, which must not wait for a bad_alloc.
  static_cast<void>(std::current_exception());
  std::unique_lock lock(mutex_);
  for (std::uint64_t done = 0;; ++done) {
    called_.wait(lock, [&] { return closing_ || duties_ > done; });
    if (closing_) return;
    lock.unlock();
    std::fesetenv(&arithmetic_);
    if (movable) processors_.confine_this_thread();
    duty_();
    // Threads woken together are often put on one core, and left there for milliseconds. So each
    // sleeps on cores of its own, and is free to move only while it works.
    if (movable) processors_.share(member, members).confine_this_thread();
    lock.lock();
    all_returned_ = ++returned_ == members;
    if (all_returned_) finished_.notify_one();
  }
}

}  // namespace mlp::detail
