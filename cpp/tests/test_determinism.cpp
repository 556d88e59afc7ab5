// A seed fixes every bit of the result, however the work is divided and whatever else is running.
#include <array>
#include <atomic>
#include <cstddef>
#include <functional>
#include <thread>
#include <vector>

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test {
namespace {

// Also checks that the solve was large enough to start its threads.
Result solve_with_threads(int threads, const Problem& problem, Options options) {
  std::atomic<int> started{0};
  options.threads = threads;
  options.around_thread = [&](const std::function<void()>& work) {
    ++started;
    work();
  };
  Result result = solve(problem, options);
  CHECK(threads > 1 && info().openmp ? started >= threads : started == 0);
  return result;
}

void check_any_thread_count(const Problem& problem, const Options& options) {
  const Result alone = solve_with_threads(1, problem, options);
  for (const int threads : {2, 7}) {
    const Result shared = solve_with_threads(threads, problem, options);
    CHECK(identical(shared, alone));
    CHECK(shared.cost.normals == alone.cost.normals && shared.cost.f_evals == alone.cost.f_evals);
  }
}

TEST(the_thread_count_changes_nothing) {
  for (const auto& [name, problem] : assorted_problems()) {
    set_context(name);
    check_any_thread_count(problem, fixed(RandomTime{5, 5}, 2, true));
  }
  set_context("GaussLegendre");
  check_any_thread_count(allen_cahn(20), fixed(GaussLegendre{4}, 2));
  set_context("Adaptive");
  check_any_thread_count(allen_cahn(100), adaptive(1e-3));
}

// Costly calls widen the tiles. They also count as more work, which reshapes the blocks, so the
// wide tiles are given the narrow solve's own blocks.
TEST(the_tile_width_changes_nothing) {
  for (const Options& given : {fixed(GaussLegendre{4, 4, 3}, 2, true),
                               fixed(RandomTime{3, 20}, 2, true), adaptive(2e-3)}) {
    Options options = given;
    options.threads = 1;
    std::array<Problem, 2> problems{allen_cahn(10), allen_cahn(10)};
    std::array<std::size_t, 2> widest{};
    for (std::size_t costly = 0; costly < 2; ++costly) {
      Function f = per_batch({Argument::u}, [&widest, costly](const Batch& batch) {
        widest[costly] = std::max(widest[costly], batch.size);
        const Array& u = batch[Argument::u];
        for (std::size_t i = 0; i < batch.size; ++i) batch.out(i) = u(i) * (1 - u(i));
      });
      f.costly_calls = costly == 1;
      problems[costly].f = f;
    }
    const Result narrow = solve(problems[0], options);
    const Solver wide(problems[1], options);
    options.executor = [&](BlockQueue& queue) {
      while (const auto block = queue.next()) {
        queue.absorb(*block, wide.evaluate(queue.tuning(), {*block})[0]);
      }
    };
    CHECK(identical(solve(problems[0], options), narrow));
    CHECK(widest[1] > widest[0]);
  }
}

TEST(the_reported_seed_replays_a_run) {
  Options options = fixed(RandomTime{3}, 2);
  options.seed.reset();
  const Result first = solve(allen_cahn(3), options);
  CHECK(!identical(solve(allen_cahn(3), options), first));
  options.seed = first.seed;
  CHECK(identical(solve(allen_cahn(3), options), first));
}

constexpr int host_threads = 4;

Result solve_for_host_thread(int index) {
  Options options = fixed(RandomTime{4, 5}, 4);
  options.seed = index;
  if (index % 2 == 0) options.threads = 2;
  return solve(allen_cahn(100), options);
}

TEST(solves_run_at_once_on_several_threads) {
  std::array<Result, host_threads> results;
  std::array<std::thread, host_threads> threads;
  for (int i = 0; i < host_threads; ++i) {
    threads[i] = std::thread([&results, i] { results[i] = solve_for_host_thread(i); });
  }
  for (std::thread& thread : threads) thread.join();
  for (int i = 0; i < host_threads; ++i) CHECK(identical(results[i], solve_for_host_thread(i)));
}

#ifdef _OPENMP
TEST(solves_run_inside_the_hosts_parallel_region) {
  std::array<Result, host_threads> results;
  std::array<int, host_threads> default_threads{};
#pragma omp parallel for num_threads(host_threads)
  for (int i = 0; i < host_threads; ++i) {
    results[i] = solve_for_host_thread(i);
    default_threads[i] = info().threads;
  }
  for (int i = 0; i < host_threads; ++i) {
    CHECK(identical(results[i], solve_for_host_thread(i)));
    CHECK(default_threads[i] == 1);
  }
}
#endif

}  // namespace
}  // namespace mlp::test
