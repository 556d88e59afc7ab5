// A call on the mean of twelve fixings, which may be sold back after the sixth.
#include <algorithm>
#include <iostream>
#include <mlp/mlp.hpp>

namespace {

mlp::Problem asian_call() {
  std::vector<double> months;
  for (int month = 1; month <= 12; ++month) months.push_back(month / 12.0);
  const auto add = [](const mlp::Point& at) { return at.m[0] + at.x[0]; };
  const auto call = [](const mlp::Point& at) { return std::max((at.m[0] / 12) - 100, 0.0); };

  mlp::Problem problem;
  problem.dim = 1;
  problem.T = 1.0;
  problem.x0 = {100.0};
  problem.m0 = {0.0};
  problem.g = mlp::per_point({mlp::Argument::m}, call);
  problem.f = mlp::BuiltinNonlinearity{mlp::Nonlinearity::discount, {0.05}};
  problem.diffusion = mlp::GeometricBrownian{{0.2}, {0.05}};
  problem.events = {mlp::Fixing{months, mlp::per_point({mlp::Argument::x, mlp::Argument::m}, add)},
                    mlp::Exercise{{0.5}, 3.0}};  // sell it back for 3
  return problem;
}

}  // namespace

int main() {
  mlp::Options options;
  options.atol = 0.05;
  options.seed = 0;
  const mlp::Result result = mlp::solve(asian_call(), options);
  std::cout << "price = " << result.value[0] << " +- " << result.error[0] << '\n'
            << "bounds: " << result.lower[0] << " and " << result.upper[0] << '\n';
  return result.success ? 0 : 1;
}
