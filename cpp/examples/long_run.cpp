// A non-local equation in a box: watched, stopped, resumed, and solved again by an executor.
#include <atomic>
#include <iostream>
#include <mlp/mlp.hpp>

int main() {
  mlp::Problem problem;
  problem.dim = 1;
  problem.T = 1.0;
  problem.g = mlp::BuiltinTerminal{mlp::Terminal::gaussian, {1.0, 0.25}};
  problem.f = mlp::BuiltinNonlinearity{mlp::Nonlinearity::allen_cahn_nonlocal};
  problem.diffusion = mlp::ReflectedBrownian{{0.1}, {-0.5}, {0.5}};
  problem.partner = mlp::Partner{mlp::Uniform{{-0.5}, {0.5}}};

  mlp::Options options;
  options.atol = 1e-3;
  options.seed = 0;

  std::atomic<bool> stop{false};  // any thread may set it
  options.cancelled = [&] { return stop.load(); };
  options.progress = [](const mlp::Progress& progress) {
    std::cerr << static_cast<int>(100 * progress.fraction) << "%\n";
    return false;  // true would stop the solve
  };
  options.max_time = 0.001;
  const mlp::Result first = mlp::solve(problem, options);

  options.max_time.reset();
  options.resume = first.state;
  const mlp::Result result = mlp::solve(problem, options);

  std::cout << "u = " << result.value[0] << " +- " << result.error[0] << '\n';
  options.resume.reset();

  const mlp::Solver worker(problem, options);  // this could be in another process
  options.executor = [&](mlp::BlockQueue& queue) {
    while (const auto block = queue.next()) {
      queue.absorb(*block, worker.evaluate(queue.tuning(), {*block})[0]);
      queue.poll();
    }
  };

  return result.success && mlp::solve(problem, options).value == result.value ? 0 : 1;
}
