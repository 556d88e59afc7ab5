// What the kernels of square-root processes and of jumps are given.
#pragma once

#include "random/draws.hpp"

namespace mlp::detail {

// The rows that describe a step of dv = kappa (theta - v) dt + xi sqrt(v) dZ, lane by lane. The
// kernel derives the others from the first five. With h = (1 - exp(-kappa dt)) / (kappa dt):
namespace root {
enum Term : std::uint8_t {
  kappa,
  theta,
  xi,
  rho,
  dt,
  decay,   // exp(-kappa dt)
  inflow,  // the mean after a start at 0
  scale,   // xi^2 dt h / 4, the unit of the chi-squared variable
  shape,   // half of its degrees of freedom
  across,  // sqrt(1 - rho^2)
  span,    // dt h; the integral of v has the mean v span + inflow_area
  inflow_area,
  slope,         // of that integral in the new v, for what was there at the start...
  inflow_slope,  // ...and for what flowed in
  spread,        // the price's variance given the new v, over the integral
  leverage,      // rho / xi
  terms
};
}  // namespace root

// The new v is scale times a noncentral chi-squared variable. Beside one normal, that takes these.
namespace latent {
enum Row : std::uint8_t {
  loss,    // chi-squared with two degrees of freedom, off the noncentrality
  square,  // of a second normal
  gamma,   // of that shape; less its mean, from a shape of 1 on
  rows
};
}  // namespace latent

// One coordinate.
struct RootStep {
  std::size_t lanes;
  Matrix terms;
  std::size_t spacing;  // 0 if the first pack of terms serves all lanes, and else 1
  double dispersion;    // up to this variance over the squared mean, one squared normal stands for
                        // the law
  const double* start;
  const double* sign = nullptr;  // of the noise: see Step::root
  const float* along = nullptr;  // the price's normal, and one that is independent of it
  const float* across = nullptr;
  Rows<float> latents{};
  bool monotone = false;    // beyond that dispersion, an exponential in Z stands for it
  bool rest_alone = false;  // is reversed by the sign, and Z is not

  double* end = nullptr;
  double* surprise = nullptr;  // end less its mean
  double* rest = nullptr;      // the normal of the price that is independent of Z
};

// Given v's surprise, the logarithm of the price moves by a normal. Its mean and variance are added
// to these, and so is the step's independent noise, as a Brownian increment.
struct PriceStep {
  double* mean;
  double* variance;
  double* noise;
};

// x += the sum of `counts` sizes. Row i's parameters are three numbers from parameters[3 i] on:
// (mean, std, unused) or (p, eta_up, eta_down).
struct Sizes {
  const Draws& draws;
  std::uint32_t slot;  // they take up one for each row at most
  Extent extent;
  Rows<float> counts;
  const double* parameters;
  Matrix x;
};

}  // namespace mlp::detail
