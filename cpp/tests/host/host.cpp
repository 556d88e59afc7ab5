// Prints every bit of a few solves, for comparison with Python's.
#include <iostream>
#include <mlp/mlp.hpp>

namespace {

void print(const mlp::Result& result) {
  std::cout << std::hexfloat << result.value[0] << ' ' << result.standard_error[0];
  for (const double item : result.z) std::cout << ' ' << item;
  std::cout << '\n';
}

}  // namespace

int main() {
  mlp::Problem problem{5, 1.0, mlp::BuiltinTerminal{mlp::Terminal::inverse_max_square},
                       mlp::BuiltinNonlinearity{mlp::Nonlinearity::allen_cahn}};
  mlp::Options options;
  options.seed = 42;
  options.atol = 0.02;
  print(mlp::solve(problem, options));

  problem.f = mlp::per_point({mlp::Argument::u, mlp::Argument::z},
                             [](const mlp::Point& point) { return point.u[0] * point.z[1]; });
  problem.diffusion = mlp::GeometricBrownian{{0.2}, {0.05}};
  problem.x0 = {1.0};
  options.atol.reset();
  options.method = mlp::GaussLegendre{3};
  options.runs = 4;
  options.gradient = true;
  print(mlp::solve(problem, options));
}
