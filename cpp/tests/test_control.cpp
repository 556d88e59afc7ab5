// Progress, cancellation, resuming and executors.
#include <algorithm>
#include <cstddef>
#include <stdexcept>
#include <thread>
#include <vector>

#include "check.hpp"
#include "problems.hpp"

namespace mlp::test {
namespace {

// Hours of work.
Options endless(int threads) {
  Options options = fixed(RandomTime{9, 9});
  options.threads = threads;
  return options;
}

std::vector<Options> fixed_and_adaptive() { return {fixed(RandomTime{4, 5}, 5), adaptive(1e-3)}; }

TEST(progress_comes_on_the_calling_thread_and_can_stop_the_solve) {
  for (const int threads : {1, 2}) {
    std::vector<Progress> reports;
    Options options = endless(threads);
    options.progress = [&, caller = std::this_thread::get_id()](const Progress& progress) {
      CHECK(std::this_thread::get_id() == caller);
      reports.push_back(progress);
      return reports.size() == 2;
    };
    CHECK(!solve(allen_cahn(100), options).success);
    CHECK(reports.size() == 2);
    CHECK(reports[0].elapsed < reports.at(1).elapsed);
    CHECK(reports[0].fraction <= reports[1].fraction && reports[1].fraction < 1);
  }
}

TEST(the_last_report_holds_the_result) {
  for (Options options : fixed_and_adaptive()) {
    Progress last;
    options.progress = [&](const Progress& progress) {
      last = progress;
      return false;
    };
    CHECK(solve(allen_cahn(10), options).value == last.value);
    CHECK(last.fraction == 1);
  }
}

TEST(cancelling_and_max_time_return_an_unfinished_result) {
  for (const int threads : {1, 2}) {
    Options options = endless(threads);
    options.cancelled = [] { return true; };
    const Result cancelled = solve(allen_cahn(100), options);
    CHECK(!cancelled.success && cancelled.message.find("on request") != std::string::npos);

    options = endless(threads);
    options.max_time = 0.05;
    const Result late = solve(allen_cahn(100), options);
    CHECK(!late.success && late.message.find("max_time") != std::string::npos);
  }
}

TEST(an_executor_may_return_blocks_in_any_order) {
  const Problem problem = allen_cahn(100);
  for (const Options& plain : fixed_and_adaptive()) {
    const Solver worker(problem, plain);
    std::size_t evaluated = 0;
    Options options = plain;
    options.executor = [&](BlockQueue& queue) {
      std::vector<Block> blocks;
      while (const auto block = queue.next()) blocks.push_back(*block);
      std::reverse(blocks.begin(), blocks.end());
      const std::vector<Moments> sums = worker.evaluate(queue.tuning(), blocks);
      for (std::size_t i = 0; i < blocks.size(); ++i) queue.absorb(blocks[i], sums[i]);
      evaluated += blocks.size();
    };
    CHECK(identical(solve(problem, options), solve(problem, plain)));
    CHECK(evaluated > 1);
  }
}

TEST(an_executor_that_drops_or_repeats_a_block_is_caught) {
  Options options = fixed(RandomTime{3});
  const Solver worker(allen_cahn(2), options);
  options.executor = [](BlockQueue&) {};
  CHECK_THROWS(InvalidArgument, solve(allen_cahn(2), options), "every block");
  options.executor = [&](BlockQueue& queue) {
    while (const auto block = queue.next()) {
      const Moments sums = worker.evaluate(queue.tuning(), {*block})[0];
      queue.absorb(*block, sums);
      queue.absorb(*block, sums);
    }
  };
  CHECK_THROWS(InvalidArgument, solve(allen_cahn(2), options), "block");
}

TEST(a_solve_that_failed_midway_resumes_to_the_same_bits) {
  const Problem problem = allen_cahn(100);
  for (const Options& plain : fixed_and_adaptive()) {
    const Solver worker(problem, plain);
    int blocks_left = 3;
    Options failing = plain;
    failing.executor = [&](BlockQueue& queue) {
      while (const auto block = queue.next()) {
        if (blocks_left-- == 0) throw std::runtime_error("power cut");
        queue.absorb(*block, worker.evaluate(queue.tuning(), {*block})[0]);
      }
    };
    Solver solver(problem, failing);
    CHECK_THROWS(std::runtime_error, solver.run(), "power cut");

    const Result whole = solve(problem, plain);
    const Result partial = solver.partial();
    CHECK(!partial.success && partial.cost.normals > 0 &&
          partial.cost.normals < whole.cost.normals);
    Options resumed = plain;
    resumed.resume = partial.state;
    CHECK(identical(solve(problem, resumed), whole));
  }
}

TEST(resuming_a_finished_solve_repeats_no_work) {
  Options options = fixed(RandomTime{3}, 2);
  const Result first = solve(allen_cahn(2), options);
  options.resume = first.state;
  options.executor = [](BlockQueue& queue) { CHECK(!queue.next()); };
  CHECK(identical(solve(allen_cahn(2), options), first));
  options.method = RandomTime{4};
  CHECK_THROWS(InvalidArgument, solve(allen_cahn(2), options), "resume");
}

TEST(the_predicted_cost_is_the_counted_cost) {
  for (const auto& [name, problem] : assorted_problems()) {
    set_context(name);
    const Options options = fixed(Schedule::from_rho(3), 2);
    const PredictedCost predicted = predict_cost(problem, options);
    const Cost counted = solve(problem, options).cost;
    CHECK_NEAR(predicted.normals, counted.normals, 0);
    CHECK_NEAR(predicted.g_evals, counted.g_evals, 0);
    CHECK_NEAR(predicted.f_evals, counted.f_evals, 0);
  }
}

}  // namespace
}  // namespace mlp::test
