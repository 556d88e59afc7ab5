#include "kernels/dispatch.hpp"

#include <cstdlib>
#include <string>

#include "support/text.hpp"

namespace mlp::detail {

extern const Kernels baseline_kernels;
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;
extern const Kernels neon_kernels;

std::vector<const Kernels*> available_kernels() {
  std::vector<const Kernels*> found{&baseline_kernels};
#ifdef MLP_HAS_X86_KERNELS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    found.push_back(&avx2_kernels);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl")) {
      found.push_back(&avx512_kernels);
    }
  }
#endif
#ifdef MLP_HAS_NEON_KERNELS
  found.push_back(&neon_kernels);
#endif
  return found;
}

const Kernels& choose_kernels() {
  const auto available = available_kernels();
  const char* wanted = std::getenv("MLP_CPP_SIMD");
  if (wanted == nullptr || *wanted == '\0') return *available.back();
  std::string names;
  for (const Kernels* kernels : available) {
    if (std::string(wanted) == kernels->name) return *kernels;
    names += text(names.empty() ? "" : ", ", kernels->name);
  }
  throw InvalidArgument(text("MLP_CPP_SIMD is '", wanted, "', which this machine cannot run: ",
                             "unset it, or choose one of ", names));
}

}  // namespace mlp::detail
