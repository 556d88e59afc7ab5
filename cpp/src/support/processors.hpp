// The processors that a thread may run on. Outside Linux, and whenever the system declines, these
// do nothing: only speed depends on them.
#pragma once

#ifdef __linux__
#include <sched.h>
#endif

namespace mlp::detail {

#ifdef __linux__
class Processors {
 public:
  static Processors of_this_thread() {
    Processors found;
    sched_getaffinity(0, sizeof found.set_, &found.set_);
    return found;
  }

  void confine_this_thread() const { sched_setaffinity(0, sizeof set_, &set_); }

  // Dealt out like cards. With more members than processors, some get the same one.
  [[nodiscard]] Processors share(int member, int members) const {
    const int count = CPU_COUNT(&set_);
    const int hands = members < count ? members : count;
    Processors hand;
    for (int processor = 0, dealt = 0; dealt < count; ++processor) {
      if (CPU_ISSET(processor, &set_) && dealt++ % hands == member % hands) {
        CPU_SET(processor, &hand.set_);
      }
    }
    return hand;
  }

 private:
  cpu_set_t set_{};
};
#else
class Processors {
 public:
  static Processors of_this_thread() { return {}; }
  void confine_this_thread() const {}
  [[nodiscard]] Processors share(int /*member*/, int /*members*/) const { return {}; }
};
#endif

}  // namespace mlp::detail
