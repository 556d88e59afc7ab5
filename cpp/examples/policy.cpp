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

  const double exact = 1 / 1.5;  // z is x / (1 + T - t)
  std::cout << "z = " << z[0] << ", and the first path ends with u = " << paths.u[2] << '\n';
  return std::abs(z[0] - exact) < 0.1 * exact ? 0 : 1;
}
