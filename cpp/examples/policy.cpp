// A control problem's policy, and paths under it.
#include <cmath>
#include <iostream>
#include <mlp/mlp.hpp>
#include <vector>

int main() {
  mlp::Problem problem;
  problem.dim = 2;
  problem.T = 1.0;
  problem.g = mlp::BuiltinTerminal{mlp::Terminal::quadratic, {0, 0.5}};
  problem.f = mlp::BuiltinNonlinearity{mlp::Nonlinearity::hjb, {0.5}};

  mlp::LearnOptions training;
  training.effort = 0.25;
  training.seed = 0;
  const mlp::Learned learned = mlp::learn(problem, training);
  if (!learned.doubt.empty()) std::cerr << learned.doubt << '\n';
  const mlp::Guide& guide = learned.guide;
  const std::vector<double> z = guide.z({0.5}, {1.0, -1.0});

  mlp::SimulateOptions simulation;
  simulation.times = {0.0, 0.5, 1.0};
  simulation.n = 1000;
  simulation.guide = guide;
  simulation.controlled = true;
  const mlp::Paths paths = mlp::simulate(problem, simulation);

  mlp::Adaptive method;
  method.guide = guide;
  mlp::Options options;
  options.method = method;
  options.atol = 0.01;
  options.seed = 0;
  const mlp::Result checked = mlp::solve(problem, options);

  std::cout << "u = " << checked.value[0] << " +- " << checked.error[0] << "\nthe guide is off by "
            << checked.guide_error[0] << '\n';
  std::cout << "z is " << z[0] << ", and the first path ends at " << paths.x[4] << '\n';
  return checked.success ? 0 : 1;
}
