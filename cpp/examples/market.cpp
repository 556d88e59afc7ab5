// A call under stochastic variance, jumps and a yield curve.
#include <iostream>
#include <mlp/mlp.hpp>

namespace {

mlp::Problem bates_call() {
  const mlp::Curve rates = mlp::Curve::from_discount_factors({0.5, 1.0}, {0.98, 0.95});
  mlp::Problem problem;
  problem.dim = 2;
  problem.T = 1.0;
  problem.x0 = {100.0, 0.04};
  problem.g = mlp::BuiltinTerminal{mlp::Terminal::call, {100.0}};
  problem.f = mlp::BuiltinNonlinearity{mlp::Nonlinearity::discount, {}, rates};
  problem.diffusion = mlp::Heston{{1.0}, {0.04}, {0.6}, {-0.7}, rates};
  problem.jumps = mlp::MertonJumps{{0.5}, {-0.3}, {0.2}};
  return problem;
}

}  // namespace

int main() {
  mlp::Options options;
  options.atol = 0.05;
  options.seed = 0;
  const mlp::Result result = mlp::solve(bates_call(), options);
  std::cout << "price = " << result.value[0] << " +- " << result.error[0] << '\n';
  return result.success ? 0 : 1;
}
