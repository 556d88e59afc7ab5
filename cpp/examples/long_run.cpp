// A non-local equation in a box: watched, stopped, resumed, and solved again by an executor.
#include <atomic>
#include <iostream>
#include <mlp/mlp.hpp>

mlp::Problem allen_cahn_nonlocal() {
  mlp::Problem problem;
  problem.dim = 1;
  problem.T = 1.0;
  problem.g = mlp::BuiltinTerminal{mlp::Terminal::gaussian, {1.0, 0.25}};
  problem.f = mlp::BuiltinNonlinearity{mlp::Nonlinearity::allen_cahn_nonlocal};
  problem.diffusion = mlp::ReflectedBrownian{{0.1}, {-0.5}, {0.5}};
  problem.partner = mlp::Partner{mlp::Uniform{{-0.5}, {0.5}}};
  return problem;
}

mlp::Result solve_then_resume(const mlp::Problem& problem, mlp::Options options,
                              const std::atomic<bool>& stop) {
  options.cancelled = [&] { return stop.load(); };
  options.progress = [](const mlp::Progress& progress) {
    std::cerr << static_cast<int>(100 * progress.fraction) << "%\n";
    return false;  // true would stop the solve
  };
  options.max_time = 0.001;
  const mlp::Result first = mlp::solve(problem, options);

  options.max_time.reset();
  options.seed = first.seed;
  options.resume = first.state;
  return mlp::solve(problem, options);
}

mlp::Result solve_by_executor(const mlp::Problem& problem, mlp::Options options) {
  // This could be in another process. Its options must hold the same seed.
  const mlp::Solver worker(problem, options);
  options.executor = [&](mlp::BlockQueue& queue) {
    while (const auto block = queue.next()) {
      queue.absorb(*block, worker.evaluate(queue.tuning(), {*block})[0]);
      queue.poll();
    }
  };
  return mlp::solve(problem, options);
}

int main() {
  const mlp::Problem problem = allen_cahn_nonlocal();
  mlp::Options options;
  options.atol = 1e-3;
  options.seed = 0;

  const std::atomic<bool> stop{false};
  const mlp::Result result = solve_then_resume(problem, options, stop);
  std::cout << "u = " << result.value[0] << " +- " << result.error[0] << '\n';
  return result.success && solve_by_executor(problem, options).value == result.value ? 0 : 1;
}
