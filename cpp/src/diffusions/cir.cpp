// CIR's process, sampled exactly. A guide's drift is added after each step, so it takes steps
// wherever f reads z.
#include <cmath>

#include "diffusions/variances.hpp"

namespace mlp::detail {
namespace {

class CirSampler final : public Sampler {
 public:
  CirSampler(const Setting& setting, const CIR& process)
      : Sampler(setting),
        dim_(setting.dim),
        variances_(setting, dim_,
                   {{setting, process.kappa, dim_, speed_rule},
                    {setting, process.theta, dim_, {"theta", "give a mean that is 0 or more", 0}},
                    {setting, process.sigma, dim_, volatility_rule}},
                   "sigma") {
    break_at(variances_.grid());
  }

  void step(Workspace& workspace, Path& path, const Step& step) const override {
    const Kernels& kernels = setting().kernels;
    const std::size_t lanes = step.at.lanes;
    const bool weighs = path.kind.weighted && step.first;
    Variances::Stride stride(workspace.arena, variances_, step, weighs);
    double* sigma = workspace.arena.row(lanes);
    for (std::size_t i = 0; i < dim_; ++i) {
      const RootStep taken = stride(i, path.x[i], step.noise[i], step.noise[i]);
      if (weighs || step.drift.data != nullptr) read_sigma(workspace.arena, step.at, i, sigma);
      for (std::size_t lane = 0; weighs && lane < lanes; ++lane) {
        const auto [own, shift] = Variances::Stride::score(taken, lane);
        const double z =
            std::copysign(1.0, step.root[lane]) * static_cast<double>(step.noise[i][lane]);
        path.weight[i][lane] =
            static_cast<float>(sigma[lane] * (own + (shift * z)) * step.root[lane]);
      }
      if (step.shock.data != nullptr && !exact())
        kernels.add({1, lanes}, step.shock.from_row(i), as_row(taken.surprise));
      for (std::size_t lane = 0; step.drift.data != nullptr && lane < lanes; ++lane) {
        const double span = taken.terms[root::span][lane * taken.spacing];
        taken.end[lane] =
            std::max(taken.end[lane] + (sigma[lane] * step.drift[i][lane] * span), 0.0);
      }
      std::copy_n(taken.end, lanes, path.x[i]);
    }
    if (weighs) kernels.unary(Unary::reciprocal, lanes, 1.0, step.root, path.weight_scale);
  }

  void to_grad(Workspace& workspace, const Tile& at, Matrix z, Matrix grad) const override {
    convert(workspace.arena, at, z, grad, /*inverse=*/true);
  }
  void to_z(Workspace& workspace, const Tile& at, Matrix grad, Matrix z) const override {
    convert(workspace.arena, at, grad, z, /*inverse=*/false);
  }

  void require_gradient() const override { variances_.require_noise(); }
  void require_gradient_at(const double* point, double horizon) const override {
    variances_.require_room(point, lead() * horizon, 0);
  }
  void require_inside(const double* point, const char* name) const override {
    for (std::size_t i = 0; i < dim_; ++i)
      require(point[i] >= 0, "CIR is never negative, but coordinate ", i, " of ", name, " is ",
              point[i], ": give 0 or more");
  }

  void expect_grad() override { variances_.require_inflow(); }
  void expect_drift() override { exact_ = false; }
  [[nodiscard]] bool needs_positive_start() const override { return true; }
  [[nodiscard]] bool exact() const override { return exact_; }
  [[nodiscard]] Convergence convergence() const override {
    return {/*first_order=*/false, /*second_order=*/false, /*rough=*/true};
  }
  [[nodiscard]] double lead() const override { return usual_lead; }
  [[nodiscard]] bool takes_halves() const override { return true; }
  [[nodiscard]] int own_steps(double horizon) const override { return variances_.steps(horizon); }
  [[nodiscard]] std::vector<double> given_stops() const override {
    return exact_ ? std::vector<double>{} : breaks();
  }
  [[nodiscard]] double relaxation_time() const override { return variances_.relaxation_time(); }
  [[nodiscard]] Piecewise loudness() const override { return variances_.loudness(); }
  [[nodiscard]] double work_per_normal(const PathKind& /*kind*/) const override {
    return 9 + (8 / static_cast<double>(dim_));
  }

 private:
  void read_sigma(Arena& arena, const Tile& at, std::size_t i, double* out) const {
    const Arena::Scope scope(arena);
    double* factor = arena.row(at.lanes);
    variances_.parameters().xi.read(at.lanes, at.remaining, i, factor);
    variances_.floored_root(at.lanes, at.x[i], out);
    setting().kernels.scale({1, at.lanes}, as_row(out), factor);
  }

  void convert(Arena& arena, const Tile& at, Matrix from, Matrix to, bool inverse) const {
    const Arena::Scope scope(arena);
    double* sigma = arena.row(at.lanes);
    for (std::size_t i = 0; i < dim_; ++i) {
      read_sigma(arena, at, i, sigma);
      if (inverse) setting().kernels.unary(Unary::reciprocal, at.lanes, 1.0, sigma, sigma);
      setting().kernels.assign({setting().components, at.lanes}, Matrix{to[i], to.stride * dim_},
                               Matrix{from[i], from.stride * dim_}, sigma);
    }
  }

  std::size_t dim_;
  Variances variances_;
  bool exact_ = true;
};

}  // namespace

std::unique_ptr<Sampler> make_sampler(const Setting& setting, const CIR& diffusion) {
  return std::make_unique<CirSampler>(setting, diffusion);
}

}  // namespace mlp::detail
