// An equation with a user's own g, f and forward process, and a known solution.
#include <cmath>
#include <cstddef>
#include <iostream>
#include <mlp/mlp.hpp>
#include <numeric>

mlp::Problem discounted_sum(int dim) {
  mlp::Problem problem;
  problem.dim = dim;
  problem.T = 1.0;
  problem.x0 = {1.0};
  problem.g = mlp::per_point({mlp::Argument::x}, [](const mlp::Point& point) {
    return std::accumulate(point.x.begin(), point.x.end(), 0.0);
  });
  problem.f = mlp::per_batch({mlp::Argument::u}, [](const mlp::Batch& batch) {
    const mlp::Array& u = batch[mlp::Argument::u];
    for (std::size_t i = 0; i < batch.size; ++i) batch.out(i) = -0.1 * u(i);
  });
  return problem;
}

// dX = -X dt + sigma dW, sampled exactly.
mlp::CustomDiffusion ornstein_uhlenbeck(int dim, double sigma) {
  const auto deviation = [=](double dt) { return sigma * std::sqrt(-std::expm1(-2 * dt) / 2); };
  mlp::CustomDiffusion process;
  process.step = [=](double, double dt, const double* noise, double* x) {
    for (int i = 0; i < dim; ++i) x[i] = (std::exp(-dt) * x[i]) + (deviation(dt) * noise[i]);
  };
  process.weight = [=](double, double dt, const double* noise, const double*, double* w) {
    for (int i = 0; i < dim; ++i) w[i] = sigma * std::exp(-dt) * noise[i] / deviation(dt);
  };
  process.to_grad = [=](double, const double*, const double* z, double* grad) {
    for (int i = 0; i < dim; ++i) grad[i] = z[i] / sigma;
  };
  return process;
}

int main() {
  mlp::Problem problem = discounted_sum(4);
  problem.diffusion = ornstein_uhlenbeck(problem.dim, 0.5);

  mlp::Options options;
  options.method = mlp::GaussLegendre{3, 10, 3};
  options.runs = 100;
  options.gradient = true;
  options.seed = 0;

  const mlp::Result result = mlp::solve(problem, options);
  std::cout << "u = " << result.value[0] << " +- " << result.standard_error[0] << '\n';
  std::cout << "du/dx = " << result.grad[0] << " +- " << result.grad_standard_error[0] << '\n';
}
