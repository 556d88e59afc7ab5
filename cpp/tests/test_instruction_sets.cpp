// Whole solves agree across instruction sets, to the rounding of single-precision normals.
#include <iostream>
#include <string>

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test {
namespace {

TEST(the_best_instruction_set_is_the_default) {
  const ForcedSimd none("");
  const Info found = info();
  for (const std::string& simd : found.simd_available) std::cout << "  has " << simd << '\n';
  CHECK(found.simd_available.front() == "baseline");
  CHECK(found.simd == found.simd_available.back());
#ifdef __aarch64__
  CHECK(found.simd == "neon");
#endif
}

TEST(solves_agree_across_instruction_sets) {
  for (const auto& [name, problem] : assorted_problems()) {
    for (const Method& method : {Method{GaussLegendre{3, 3, 2}}, Method{RandomTime{3, 5}}}) {
      const Options options = fixed(method, 3, true);
      const Result baseline = solve_on("baseline", problem, options);
      for (const std::string& simd : info().simd_available) {
        set_context(std::string(name).append(" on ").append(simd));
        const Result result = solve_on(simd, problem, options);
        CHECK_NEAR(distance(result.samples, baseline.samples), 0, 1e-5);
        CHECK_NEAR(distance(result.z, baseline.z), 0, 1e-5);
        CHECK(result.cost.normals == baseline.cost.normals);
      }
    }
  }
}

// The truth is a finite-difference solution.
TEST(adaptive_is_right_on_every_instruction_set) {
  for (const std::string& simd : info().simd_available) {
    set_context(simd);
    const Result result = solve_on(simd, allen_cahn(1), adaptive(2e-3));
    CHECK(result.success);
    CHECK_NEAR(result.value[0], 0.904820, 2 * result.error[0]);
  }
}

TEST(an_unknown_instruction_set_is_refused) {
  const ForcedSimd forced("abacus");
  CHECK_THROWS(InvalidArgument, solve(allen_cahn(1)), "baseline");
}

}  // namespace
}  // namespace mlp::test
