#include <iostream>
#include <mlp/mlp.hpp>

int main() {
  mlp::Problem problem;
  problem.dim = 100;
  problem.T = 1.0;
  problem.g = mlp::BuiltinTerminal{mlp::Terminal::inverse_max_square};
  problem.f = mlp::BuiltinNonlinearity{mlp::Nonlinearity::allen_cahn};

  mlp::Options options;
  options.atol = 1e-3;
  options.seed = 0;

  const mlp::Result result = mlp::solve(problem, options);
  std::cout << "u = " << result.value[0] << " +- " << result.error[0] << '\n';
  return result.success ? 0 : 1;
}
