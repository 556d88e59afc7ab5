// A general SDE by Euler steps, with either of two weights for the gradient.
//
// Bismut-Elworthy-Li: with V = D sigma(t, x) for the derivative process D, the weight is the mean
// over time of (sigma^-1 V)^T dW. It costs a factor of `dim`.
//
// Mirrored: the first step's dW / dt, with that step alone reversed in the mirror image. This is
// a central difference in a random direction, so it needs no D, and its bias is of Euler's order.
// Without an image, it also serves where sigma is not square or jumps interrupt the path.
#include <cmath>
#include <numeric>

#include "diffusions/coefficient.hpp"
#include "diffusions/linear.hpp"
#include "diffusions/sampler.hpp"
#include "diffusions/volatility.hpp"
#include "support/team.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

class EulerSampler final : public Sampler {
 public:
  EulerSampler(const Setting& setting, const SDE& sde)
      : Sampler(setting, sde.steps),
        dim_(setting.dim),
        noises_(setting.noises),
        full_(sde.is_full()),
        mu_(setting, sde.mu, sde.mu_jacobian, "mu", dim_),
        sigma_(setting, sde.sigma, sde.sigma_jacobian, "sigma", full_ ? dim_ * noises_ : dim_) {
    require(sde.times.size() <= max_steps, "the SDE has ", sde.times.size(),
            " times: give at most ", max_steps);
    for (const double time : sde.times) {
      require(std::isfinite(time), "the SDE's times holds ", time, ": give finite numbers");
      stops_.push_back(setting.clock.remaining(time));
    }
  }

  void begin(Arena& arena, Path& path) const override {
    if (!needs_tangent(path.kind)) return;
    path.tangent = arena.rows({dim_ * dim_, path.from.lanes});  // column by column
    path.integral = arena.rows({dim_, path.from.lanes});
  }

  void arrive(Arena& /*arena*/, Path& path) const override {
    if (!needs_tangent(path.kind)) return;
    const std::size_t lanes = path.from.lanes;
    for (std::size_t i = 0; i < dim_; ++i) std::copy_n(path.integral[i], lanes, path.weight[i]);
    setting().kernels.unary(Unary::reciprocal, lanes, 1.0, path.elapsed, path.weight_scale);
  }

  void to_grad(Workspace& workspace, const Tile& at, Matrix z, Matrix grad) const override {
    const Arena::Scope scope(workspace.arena);
    const Matrix sigma = sigma_(workspace, at).value;
    if (noises_ != dim_) return fit_grad(workspace, at, sigma, z, grad);
    copy({setting().components * dim_, at.lanes}, z, grad);
    for (std::size_t row = 0; row < setting().components * dim_; row += dim_) {
      solve_transposed(workspace, at, sigma, grad.from_row(row));
    }
  }

  void to_z(Workspace& workspace, const Tile& at, Matrix grad, Matrix z) const override {
    const Arena::Scope scope(workspace.arena);
    const Matrix sigma = sigma_(workspace, at).value;
    for (std::size_t row = 0; row < setting().components * dim_; ++row) {
      const std::size_t i = row % dim_;
      if (full_) {
        setting().kernels.accumulate(i, {noises_, at.lanes}, z.from_row(row / dim_ * noises_),
                                     sigma.from_row(i * noises_), grad[row]);
      } else {
        setting().kernels.assign({1, at.lanes}, z.from_row(row), sigma.from_row(i), grad[row]);
      }
    }
  }

  void drift_growth(Workspace& workspace, const Tile& points, Units measure_in,
                    Matrix out) const override {
    const Arena::Scope scope(workspace.arena);
    const Extent extent{dim_, points.lanes};
    const auto drift = mu_(workspace, points);
    const Matrix units = workspace.arena.rows(extent);
    fill(extent, units, 1.0);
    if (measure_in == Units::own) measure(workspace, points, drift.value, units);
    Matrix direction = workspace.arena.rows(extent);
    const auto convert = [&](auto by) {
      for (std::size_t k = 0; k < dim_; ++k) {
        std::transform(direction[k], direction[k] + points.lanes, units[k], direction[k], by);
      }
    };
    for (std::size_t k = 0; k < dim_; ++k) {
      std::fill_n(direction[k], points.lanes, 1.5 + std::sin(static_cast<double>(k * k)));
    }
    double* length = workspace.arena.row(points.lanes);
    for (std::size_t round = 0; round <= growth_rounds; ++round) {
      setting().kernels.read(extent, direction, {Statistic::sum_squares, as_row(length)});
      for (std::size_t lane = 0; lane < points.lanes; ++lane) {
        if (round > 0) out[round - 1][lane] = std::sqrt(length[lane]);
        length[lane] = length[lane] > 0 ? 1 / std::sqrt(length[lane]) : 0;
      }
      setting().kernels.scale(extent, direction, length);
      convert(std::multiplies<>());
      try {
        direction = mu_.derivative(workspace, drift, direction);
      } catch (const NonFinite&) {
        break;  // the start lies on the edge of mu's domain
      }
      convert(std::divides<>());
    }
  }

  double price_volatility(Workspace& workspace, const Tile& points) const override {
    constexpr double proportional = 1e-6;
    const Arena::Scope scope(workspace.arena);
    const Extent extent{dim_, points.lanes};
    const Tile doubled{points.lanes, points.remaining, workspace.arena.rows(extent)};
    setting().kernels.assign(extent, doubled.x, points.x, 2.0);
    const Matrix here = sigma_(workspace, points).value;
    const Matrix there = sigma_(workspace, doubled).value;
    double largest = 0;
    for (std::size_t item = 0; item < sigma_.items(); ++item) {
      const double x = points.x[full_ ? item / noises_ : item][0];
      if (x > 0 && std::abs((there[item][0] / here[item][0]) - 2) < proportional) {
        largest = std::max(largest, here[item][0] / x);
      }
    }
    return largest;
  }

  [[nodiscard]] std::vector<double> given_stops() const override { return stops_; }

  [[nodiscard]] std::vector<TimedFunction> timed_functions() const override {
    std::vector<TimedFunction> timed;
    for (const Coefficient* each : {&mu_, &sigma_}) {
      const auto read = [each](Workspace& workspace, const Tile& at, double /*dt*/) {
        return (*each)(workspace, at).value;
      };
      if (each->reads_t()) timed.push_back({each == &mu_ ? "mu" : "sigma", each->items(), read});
    }
    return timed;
  }

  [[nodiscard]] bool exact() const override { return false; }
  [[nodiscard]] Convergence convergence() const override { return {/*first_order=*/true}; }
  [[nodiscard]] bool costly_calls() const override {
    return mu_.costly_calls() || sigma_.costly_calls();
  }

  [[nodiscard]] double work_per_normal(const PathKind& kind) const override {
    const auto dim = static_cast<double>(dim_);
    return (6 + (12 / dim) + (full_ ? dim : 0)) * (needs_tangent(kind) ? 1 + dim : 1);
  }

  [[nodiscard]] std::size_t rows_per_lane(const PathKind& kind) const override {
    if (!needs_tangent(kind)) return sigma_.items();
    return dim_ * (sigma_.has_jacobian() ? sigma_.items() : dim_);
  }

 private:
  [[nodiscard]] bool needs_tangent(const PathKind& kind) const {
    return kind.weighted && !kind.mirrored && noises_ == dim_ && !interrupted();
  }

  // How large each coordinate is, with how far it moves; 1 if all that is 0.
  void measure(Workspace& workspace, const Tile& points, Matrix drift, Matrix units) const {
    const Matrix sigma = sigma_(workspace, points).value;
    const std::size_t noises = full_ ? noises_ : 1;
    for (std::size_t i = 0; i < dim_; ++i) {
      for (std::size_t lane = 0; lane < points.lanes; ++lane) {
        const double horizon = points.remaining[lane];
        double size = std::abs(points.x[i][lane]) + (std::abs(drift[i][lane]) * horizon);
        for (std::size_t j = 0; j < noises; ++j) {
          size += std::abs(sigma[(i * noises) + j][lane]) * std::sqrt(horizon);
        }
        if (size > 0 && std::isfinite(size)) units[i][lane] = size;
      }
    }
  }

  void step(Workspace& workspace, Path& path, const Step& step) const override {
    const bool tangent = needs_tangent(path.kind);
    const auto mu = mu_(workspace, step.at, tangent);
    const auto sigma = sigma_(workspace, step.at, tangent);
    if (tangent) {
      if (step.first) start_tangent(path, sigma.value);
      integrate(workspace, path, step, sigma.value);
      for (std::size_t column = 0; column < dim_; ++column) {
        const Arena::Scope scope(workspace.arena);
        workspace.team->check();
        const Matrix v = path.tangent.from_row(column * dim_);
        const Matrix mu_change = mu_.derivative(workspace, mu, v);
        move(workspace, v, mu_change, sigma_.derivative(workspace, sigma, v), step);
      }
    } else if (path.kind.weighted && step.first) {
      weigh_by_first_step(path, step);
    }
    if (step.shock.data != nullptr) {
      const Matrix no_drift = as_row(workspace.arena.row(step.at.lanes));
      fill({1, step.at.lanes}, no_drift, 0.0);
      move(workspace, step.shock, no_drift, sigma.value, step);
    }
    Step steered = step;
    steered.noise = steered_noise(workspace.arena, step);
    move(workspace, path.x, mu.value, sigma.value, steered);
    if (compensation().vanishes()) return;
    setting().kernels.add(
        {dim_, step.at.lanes}, path.x,
        compensation().integrals(workspace.arena, {step.at.lanes, step.at.remaining, step.dt}));
  }

  // x += mu dt + sigma dW
  void move(Workspace& workspace, Matrix x, Matrix mu, Matrix sigma, const Step& step) const {
    const Kernels& kernels = setting().kernels;
    const Extent extent{dim_, step.at.lanes};
    if (!full_) return kernels.euler(extent, x, mu, step.dt, sigma, step.root, step.noise);
    kernels.add(extent, x, mu, step.dt);
    const Matrix dw = increment(workspace, step);
    for (std::size_t j = 0; j < noises_; ++j) {
      kernels.add(extent, x, Matrix{sigma[j], sigma.stride * noises_}, dw[j]);
    }
  }

  Matrix increment(Workspace& workspace, const Step& step) const {
    const Extent extent{noises_, step.at.lanes};
    const Matrix dw = workspace.arena.rows(extent);
    setting().kernels.assign(extent, dw, step.noise, step.root);
    return dw;
  }

  void start_tangent(const Path& path, Matrix sigma) const {
    const std::size_t lanes = path.from.lanes;
    fill({dim_, lanes}, path.integral, 0.0);
    fill({dim_ * dim_, lanes}, path.tangent, 0.0);
    for (std::size_t i = 0; i < dim_; ++i) {
      if (full_) {
        copy({dim_, lanes}, sigma.from_row(i * dim_),
             {path.tangent[i], path.tangent.stride * dim_});
      } else {
        std::copy_n(sigma[i], lanes, path.tangent[(i * dim_) + i]);
      }
    }
  }

  // integral += V^T sigma^-T dW
  void integrate(Workspace& workspace, const Path& path, const Step& step, Matrix sigma) const {
    const Matrix y = increment(workspace, step);
    solve_transposed(workspace, step.at, sigma, y);
    for (std::size_t i = 0; i < dim_; ++i) {
      const Matrix row{path.tangent[i], path.tangent.stride * dim_};
      setting().kernels.add({dim_, step.at.lanes}, path.integral, row, y[i]);
    }
  }

  // y = sigma^-T y
  void solve_transposed(Workspace& workspace, const Tile& at, Matrix sigma, Matrix y) const {
    const Arena::Scope scope(workspace.arena);
    if (!full_) {
      for (std::size_t i = 0; i < dim_; ++i) {
        const double* zero = std::find(sigma[i], sigma[i] + at.lanes, 0.0);
        if (zero != sigma[i] + at.lanes) singular(at, static_cast<std::size_t>(zero - sigma[i]));
        for (std::size_t lane = 0; lane < at.lanes; ++lane) y[i][lane] /= sigma[i][lane];
      }
      return;
    }
    double* matrix = workspace.arena.row(dim_ * dim_);
    double* right = workspace.arena.row(dim_);
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      for (std::size_t i = 0; i < dim_; ++i) {
        right[i] = y[i][lane];
        for (std::size_t j = 0; j < dim_; ++j) matrix[(j * dim_) + i] = sigma[(i * dim_) + j][lane];
      }
      if (!solve_in_place(matrix, dim_, right, 1)) singular(at, lane);
      for (std::size_t i = 0; i < dim_; ++i) y[i][lane] = right[i];
    }
  }

  // By least squares, with each row of sigma at length 1 so that units do not matter.
  void fit_grad(Workspace& workspace, const Tile& at, Matrix sigma, Matrix z, Matrix grad) const {
    const std::size_t components = setting().components;
    const Matrix rows = workspace.arena.rows({dim_, noises_});
    double* gram = workspace.arena.row(dim_ * dim_);
    double* right = workspace.arena.row(dim_ * components);
    double* lengths = workspace.arena.row(dim_);
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      std::fill_n(right, dim_ * components, 0.0);
      for (std::size_t i = 0; i < dim_; ++i) {
        for (std::size_t j = 0; j < noises_; ++j) rows[i][j] = sigma[(i * noises_) + j][lane];
        lengths[i] = std::sqrt(std::inner_product(rows[i], rows[i] + noises_, rows[i], 0.0));
        if (lengths[i] == 0 || noises_ < dim_) singular(at, lane);
        for (std::size_t j = 0; j < noises_; ++j) rows[i][j] /= lengths[i];
        for (std::size_t k = 0; k <= i; ++k)
          gram[(i * dim_) + k] = gram[(k * dim_) + i] =
              std::inner_product(rows[i], rows[i] + noises_, rows[k], 0.0);
        for (std::size_t row = 0; row < components * noises_; ++row)
          right[(i * components) + (row / noises_)] += rows[i][row % noises_] * z[row][lane];
      }
      if (!solve_in_place(gram, dim_, right, components)) singular(at, lane);
      for (std::size_t row = 0; row < components * dim_; ++row)
        grad[row][lane] = right[(row % dim_ * components) + (row / dim_)] / lengths[row % dim_];
    }
  }

  [[noreturn]] void singular(const Tile& at, std::size_t lane) const {
    throw SingularSigma(
        text("the SDE's sigma is singular at t = ", setting().clock.at(at.remaining[lane]),
             ", x = ", listing(at.x[0] + lane, dim_, at.x.stride),
             ", so the gradient cannot be estimated: keep sigma invertible, or do without it"));
  }

  std::size_t dim_;
  std::size_t noises_;
  bool full_;
  Coefficient mu_;
  Coefficient sigma_;
  std::vector<double> stops_;
};

}  // namespace

std::unique_ptr<Sampler> make_sampler(const Setting& setting, const SDE& diffusion) {
  return std::make_unique<EulerSampler>(setting, diffusion);
}

}  // namespace mlp::detail
