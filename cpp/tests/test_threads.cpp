// Threads outlive a solve. They must serve the next as if it had started them.
#include <cfenv>
#include <functional>
#include <mutex>

#ifdef __linux__
#include <sched.h>
#endif

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test {
namespace {

// Calls `visit` on each thread of a solve, one at a time.
void on_each_thread(int threads, const std::function<void()>& visit) {
  std::mutex mutex;
  int visits = 0;
  Options options = fixed(RandomTime{1, 10000});
  options.threads = threads;
  options.around_thread = [&](const std::function<void()>& work) {
    {
      const std::scoped_lock lock(mutex);
      ++visits;
      visit();
    }
    work();
  };
  solve(allen_cahn(100), options);
  CHECK(visits == (info().openmp ? threads : 0));
}

TEST(threads_are_kept_while_their_number_stays_the_same) {
  static thread_local int last_served = 0;
  int round = 0;
  for (const int threads : {2, 3, 2}) {
    ++round;
    on_each_thread(threads, [&] { last_served = round; });
    on_each_thread(threads, [&] { CHECK(last_served == round); });
  }
}

TEST(kept_threads_round_as_the_caller_does) {
  for (const int mode : {FE_TONEAREST, FE_UPWARD, FE_TONEAREST}) {
    std::fesetround(mode);
    on_each_thread(2, [&] { CHECK(std::fegetround() == mode); });
  }
}

#ifdef __linux__
cpu_set_t allowed_processors() {
  cpu_set_t allowed{};
  CHECK(sched_getaffinity(0, sizeof allowed, &allowed) == 0);
  return allowed;
}

TEST(kept_threads_work_on_the_processors_that_the_caller_may_use) {
  const cpu_set_t all = allowed_processors();
  cpu_set_t one{};
  CPU_SET(sched_getcpu(), &one);
  for (const cpu_set_t& given : {all, all, one, one, all}) {
    CHECK(sched_setaffinity(0, sizeof given, &given) == 0);
    on_each_thread(3, [&] {
      const cpu_set_t found = allowed_processors();
      CHECK(CPU_EQUAL(&found, &given));
    });
  }
}
#endif

}  // namespace
}  // namespace mlp::test
