// The threads of one OpenMP region, which stays open from one solve to the next. Opening and
// closing it costs several milliseconds if its threads share a core, as they spin at its barriers.
//
// The region opens on a thread of our own, for two reasons: the caller stays free to watch for
// Ctrl-C, and GNU OpenMP's per-thread pool, which hangs when a forked child inherits it, is never
// the caller's.
#pragma once

#include <cfenv>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

#include "support/processors.hpp"

namespace mlp::detail {

bool has_openmp();
int default_threads();

class Crew {
 public:
  // Each thread calls `duty` once. It must not throw. If the system is short of threads there are
  // fewer than asked for, or no crew at all.
  static std::unique_ptr<Crew> hire(int threads, std::function<void()> duty);
  // Waits for those calls to return, and leaves the threads asleep for the next `hire`.
  static void release(std::unique_ptr<Crew> crew);

  explicit Crew(int threads);
  Crew(const Crew&) = delete;
  Crew& operator=(const Crew&) = delete;
  ~Crew();

 private:
  void open_region();
  void stand_by(int member, int members, bool movable);

  int threads_;
  std::mutex mutex_;
  std::condition_variable called_;
  std::condition_variable finished_;
  std::function<void()> duty_;
  std::uint64_t duties_ = 0;
  int returned_ = 0;
  bool all_returned_ = false;
  bool closing_ = false;
  // What a thread started by the hirer would have inherited.
  Processors processors_;
  std::fenv_t arithmetic_{};
  std::thread leader_;
};

}  // namespace mlp::detail
