// The forward process X, and the partner point of a non-local term.
// A per-coordinate vector has `dim` entries, or one entry for all. Matrices are row-major.
#pragma once

#include <functional>
#include <memory>
#include <variant>
#include <vector>

#include "mlp/curve.hpp"
#include "mlp/fields.hpp"
#include "mlp/function.hpp"

namespace mlp {

// dX = mu dt + diag(sigma) L dW with L L^T = corr; or dX = mu dt + matrix dW if that is given.
struct Brownian {
  PerCoordinate sigma{1.0};
  PerCoordinate mu{0.0};
  std::vector<double> corr{};
  std::vector<double> matrix{};
};

// dX_i = X_i (mu_i dt + sigma_i (L dW)_i)
struct GeometricBrownian {
  PerCoordinate sigma{};
  PerCoordinate mu{0.0};
  std::vector<double> corr{};
};

// dX = sigma dW, reflected at the walls of a box. A wall may be infinitely far.
struct ReflectedBrownian {
  std::vector<double> sigma{};
  std::vector<double> low{};
  std::vector<double> high{};
};

// dX_i = kappa_i (theta_i - X_i) dt + sigma_i (L dW)_i
struct OrnsteinUhlenbeck {
  PerCoordinate kappa{};
  PerCoordinate theta{};
  PerCoordinate sigma{};
  std::vector<double> corr{};
};

// dX_i = kappa_i (theta_i - X_i) dt + sigma_i sqrt(X_i) dW_i
struct CIR {
  PerCoordinate kappa{};
  PerCoordinate theta{};
  PerCoordinate sigma{};
};

// x is (S_1 ... S_k, v_1 ... v_k), and each parameter runs over the k assets. With B = L W,
//
//   dS = S (mu dt + sqrt(v) dB),
//   dv = kappa (theta - v) dt + xi sqrt(v) (rho dB + sqrt(1 - rho^2) dW').
//
// The noises are (W, W').
struct Heston {
  PerCoordinate kappa{};
  PerCoordinate theta{};
  PerCoordinate xi{};
  PerCoordinate rho{};
  PerCoordinate mu{0.0};
  std::vector<double> corr{};
};

// dX = mu(t, X) dt + sigma(t, X) dW by Euler steps. Each function may ask for t and x.
struct SDE {
  Function mu{};     // dim items
  Function sigma{};  // dim items for a diagonal, or if `full` a row of noises for each coordinate
  bool full = false;
  int steps = 0;                // per path; 0 chooses them from the drift's stiffness
  Function mu_jacobian{};       // optional: item [i][k] is d mu_i / d x_k
  Function sigma_jacobian{};    // optional: item [j][k] is d (item j of sigma) / d x_k
  std::vector<double> times{};  // that no step crosses, as the functions see them; in any order
  int noises = 0;               // the columns of a full sigma, and the entries of z; 0 for dim

  [[nodiscard]] bool is_full() const { return full || noises > 0; }
};

// A process that you sample yourself, one step of one path at a time.
struct CustomDiffusion {
  // Moves x from time t to t + dt, given `dim` independent standard normals.
  std::function<void(double t, double dt, const double* noise, double* x)> step{};
  int steps = 0;  // per path; 0 says that one step of any length is exact

  // The gradient needs both of these. For the step from (t, x), `weight` gives w such that
  // sigma^T grad E[phi(X)] = E[phi(X) w], and `to_grad` solves sigma^T grad = z.
  std::function<void(double t, double dt, const double* noise, const double* x, double* w)>
      weight{};
  std::function<void(double t, const double* x, const double* z, double* grad)> to_grad{};
};

using Diffusion = std::variant<Brownian, GeometricBrownian, ReflectedBrownian, SDE, CustomDiffusion,
                               OrnsteinUhlenbeck, CIR, Heston>;

namespace detail {
class Sampler;
struct Setting;
}  // namespace detail

// Each diffusion's fields, and the function in src/diffusions that checks it and makes its sampler.
#define MLP_DIFFUSION(Type, ...)                                                \
  namespace detail {                                                            \
  std::unique_ptr<Sampler> make_sampler(const Setting&, const Type& diffusion); \
  }                                                                             \
  MLP_FIELDS(Type, __VA_ARGS__)
MLP_DIFFUSION(Brownian, sigma, mu, corr, matrix);
MLP_DIFFUSION(GeometricBrownian, sigma, mu, corr);
MLP_DIFFUSION(ReflectedBrownian, sigma, low, high);
MLP_DIFFUSION(SDE, mu, sigma, full, steps, mu_jacobian, sigma_jacobian, times, noises);
MLP_DIFFUSION(CustomDiffusion, step, steps, weight, to_grad);
MLP_DIFFUSION(OrnsteinUhlenbeck, kappa, theta, sigma, corr);
MLP_DIFFUSION(CIR, kappa, theta, sigma);
MLP_DIFFUSION(Heston, kappa, theta, xi, rho, mu, corr);
#undef MLP_DIFFUSION

struct Uniform {
  std::vector<double> low{};
  std::vector<double> high{};
};

// Centred on x.
struct Normal {
  std::vector<double> std{};
};

// A Function may ask for t, x and noise, and gives the partner's `dim` coordinates.
struct Partner {
  std::variant<Uniform, Normal, Function> law;
  int samples = 1;  // partners averaged in each evaluation of f
};

}  // namespace mlp
