#include "support/headroom.hpp"

#include <pthread.h>

#include <algorithm>
#include <cctype>
#include <cstddef>
#include <cstdlib>
#include <mutex>
#include <string_view>
#include <vector>

#include "support/resources.hpp"

namespace mlp::detail {
namespace {

constexpr double heap_per_thread = 64 << 20;  // the addresses that glibc's malloc reserves
constexpr int spare_threads = 4;              // a joined thread may count a moment longer

// OpenMP has no call that tells. Its variables hold a number and B, K, M or G; K by default.
std::size_t openmp_stack_size(std::size_t otherwise) {
  for (const char* name : {"OMP_STACKSIZE", "GOMP_STACKSIZE"}) {
    const char* value = std::getenv(name);
    if (value == nullptr) continue;
    char* unit = nullptr;
    const std::size_t number = std::strtoull(value, &unit, 10);
    while (*unit == ' ') ++unit;
    const auto letter = static_cast<char>(std::toupper(static_cast<unsigned char>(*unit)));
    const std::size_t power = std::string_view("BKMG").find(letter == 0 ? 'K' : letter);
    if (number > 0 && power != std::string_view::npos) return number << (10 * power);
  }
  return otherwise;
}

// Limits on processes come in too many kinds to look up, so the threads are tried out.
int threads_that_start(int wanted, const pthread_attr_t& attributes) {
  const auto pass = [](void* gate) -> void* {
    const std::scoped_lock lock(*static_cast<std::mutex*>(gate));
    return nullptr;
  };
  std::vector<pthread_t> threads(static_cast<std::size_t>(wanted));
  std::mutex gate;
  std::size_t started = 0;
  {
    const std::scoped_lock closed(gate);
    while (started < threads.size() &&
           pthread_create(&threads[started], &attributes, pass, &gate) == 0) {
      ++started;
    }
  }
  for (std::size_t i = 0; i < started; ++i) pthread_join(threads[i], nullptr);
  return static_cast<int>(started);
}

}  // namespace

int affordable_threads(int wanted) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  std::size_t stack = 0;
  pthread_attr_getstacksize(&attributes, &stack);
  stack = openmp_stack_size(stack);
  pthread_attr_setstacksize(&attributes, stack);

  const double each = static_cast<double>(stack) + heap_per_thread;
  const auto others =
      static_cast<int>(std::min<double>(wanted - 1, available_address_space() / 2 / each));
  const int started = others > 0 ? threads_that_start(others + spare_threads, attributes) : 0;
  pthread_attr_destroy(&attributes);
  return 1 + (started == others + spare_threads ? others : std::min(others, started / 2));
}

}  // namespace mlp::detail
