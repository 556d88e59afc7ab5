// The exactly sampled diffusions. Each is x + drift (s - t) + sigma (W_s - W_t): the geometric one
// in logarithms, the reflected one before folding. The gradient's weight is (W_s - W_t) / (s - t),
// up to the first stop. A fold is made from the start, in the box, so that weight needs no sign.
#include <algorithm>
#include <cmath>

#include "diffusions/sampler.hpp"
#include "diffusions/volatility.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

enum class Chart : std::uint8_t { plain, logarithms };

class GaussianSampler final : public Sampler {
 public:
  GaussianSampler(const Setting& setting, const Brownian& motion, Chart chart = Chart::plain)
      : Sampler(setting),
        volatility_(setting.dim, motion.sigma, motion.corr, motion.matrix),
        drift_(per_coordinate(motion.mu, setting.dim, "mu")),
        logarithmic_(chart == Chart::logarithms) {
    const std::vector<double>& scale = volatility_.scale();
    for (std::size_t i = 0; i < setting.dim; ++i) {
      if (logarithmic_) drift_[i] -= scale[i] * scale[i] / 2;
      centred_ = centred_ && drift_[i] == 0 && scale[i] == scale[0];
    }
  }

  void enclose(const ReflectedBrownian& box) {
    low_ = per_coordinate(box.low, setting().dim, "low", Infinite::allowed);
    high_ = per_coordinate(box.high, setting().dim, "high", Infinite::allowed);
    for (std::size_t i = 0; i < setting().dim; ++i) {
      require(low_[i] < high_[i], "the box has low = ", low_[i], " and high = ", high_[i],
              " in coordinate ", i, ": give low < high");
      const double period = 2 * (high_[i] - low_[i]);
      if (std::isfinite(period)) {
        walls_.push_back({low_[i], period, 1 / period, 1});
      } else if (std::isfinite(low_[i])) {
        walls_.push_back({low_[i], 0, 0, 1});
      } else {
        walls_.push_back({high_[i], 0, 0, -1, std::isfinite(high_[i])});
      }
    }
  }

  [[nodiscard]] bool fuses(const PathKind& kind) const override {
    return kind.stops == nullptr && !kind.steered;
  }

  // `weight` holds the standard normal (W_s - W_t) / sqrt(s - t), if it must be kept at all.
  void begin(Arena& arena, Path& path) const override {
    if (!path.kind.weighted && !path.kind.steered &&
        (path.kind.several_sites || !draws_as_it_goes(path))) {
      path.weight = arena.rows<float>({setting().dim, path.from.lanes});
    }
  }

  void fused_pass(Workspace& workspace, Path& path, const Destination& to,
                  const Reading& reading) const override {
    const Kernels& kernels = setting().kernels;
    const Extent extent{setting().dim, path.from.lanes};
    double* root = workspace.arena.row(extent.lanes);
    const bool ends_at_T = to.elapsed == path.from.remaining;
    const std::size_t distinct = ends_at_T ? std::min(path.period, extent.lanes) : extent.lanes;
    kernels.unary(Unary::sqrt, distinct, 1.0, to.elapsed, root);
    continue_row(root, distinct, extent.lanes);
    if (to.mirror_image) kernels.scale({1, extent.lanes}, as_row(root), -1.0);
    if (path.kind.weighted) {
      kernels.unary(Unary::reciprocal, extent.lanes, 1.0, root, path.weight_scale);
    }

    FusedPass pass{extent, path.from.x, path.period, reading, to.elapsed, root};
    if (!to.mirror_image) {
      if (path.slot == 0 && draws_as_it_goes(path)) {
        pass.draws = &path.draws;
      } else {
        extend(workspace, path, to.fraction);
      }
      if (path.push != nullptr) {
        Bridge(workspace.arena, *path.push, extent)
            .start(to.elapsed)
            .steer(path.weight, to.elapsed);
      }
      workspace.cost.normals += extent.rows * extent.lanes;
      path.slot += slots_for(extent.rows);
    }
    move(workspace.arena, pass, path.weight);
  }

  void step(Workspace& workspace, Path& path, const Step& step) const override {
    const Extent extent{setting().dim, step.at.lanes};
    if (path.kind.weighted && step.first) weigh_by_first_step(path, step);
    const Reading in_place{Statistic::store, path.x};
    const Rows<float> noise = steered_noise(workspace.arena, step);
    if (step.drift.data != nullptr) fold_drift(step, noise);
    move(workspace.arena, {extent, path.x, padded(extent.lanes), in_place, step.dt, step.root},
         noise);
  }

  void to_grad(Workspace& workspace, const Tile& at, Matrix z, Matrix grad) const override {
    const Arena::Scope scope(workspace.arena);

    double* per_x = logarithmic_ ? workspace.arena.row(at.lanes) : nullptr;
    for (std::size_t i = 0; i < setting().dim; ++i) {
      if (logarithmic_) setting().kernels.unary(Unary::exp, at.lanes, -1.0, at.x[i], per_x);
      volatility_.to_grad(setting(), i, at.lanes, z, grad, per_x);
    }
  }

  void require_gradient() const override { volatility_.inverse(); }

  void require_inside(const double* point, const char* name) const override {
    for (std::size_t i = 0; logarithmic_ && i < setting().dim; ++i) {
      require(point[i] > 0, "GeometricBrownian needs a positive start, but coordinate ", i, " of ",
              name, " is ", point[i], ": set x0, or pass a positive x");
    }
    for (std::size_t i = 0; i < walls_.size(); ++i) {
      require(low_[i] <= point[i] && point[i] <= high_[i], "coordinate ", i, " of ", name, " is ",
              point[i], ", outside the box [", low_[i], ", ", high_[i], "]: start inside it");
    }
  }

  double price_volatility(Workspace& /*workspace*/, const Tile& /*points*/) const override {
    const std::vector<double>& scale = volatility_.scale();
    return logarithmic_ ? *std::max_element(scale.begin(), scale.end()) : 0;
  }

  [[nodiscard]] bool logarithmic() const override { return logarithmic_; }
  [[nodiscard]] Enclosure box() const override {
    return walls_.empty() ? Enclosure{} : Enclosure{low_, high_, volatility_.scale()};
  }
  [[nodiscard]] const Volatility* volatility() const override { return &volatility_; }

  [[nodiscard]] double work_per_normal(const PathKind& kind) const override {
    return (kind.mirrored ? 2 : 1) * (1 + volatility_.work());
  }

 private:
  [[nodiscard]] bool draws_as_it_goes(const Path& path) const {
    return volatility_.diagonal() && path.push == nullptr;
  }

  void move(Arena& arena, FusedPass pass, Rows<float> noise) const {
    pass.noise = volatility_.correlated(setting().kernels, arena, pass.extent, noise);
    pass.scale = volatility_.scale().data();
    if (!centred_) pass.drift = drift_.data();
    if (!walls_.empty()) pass.walls = walls_.data();
    setting().kernels.fused_pass(pass);
  }

  // The drift is constant along the free path, so each fold reverses it in the box.
  void fold_drift(const Step& step, Rows<float> noise) const {
    for (std::size_t i = 0; i < walls_.size(); ++i) {
      const Wall& wall = walls_[i];
      for (std::size_t lane = 0; wall.walled && lane < step.at.lanes; ++lane) {
        const double free =
            step.at.x[i][lane] - wall.anchor +
            (volatility_.scale()[i] * step.root[lane] * static_cast<double>(noise[i][lane]));
        const double reduced = free - (wall.period * std::nearbyint(free * wall.frequency));
        if (wall.direction * reduced < 0) step.drift[i][lane] *= -1;
      }
    }
  }

  // Carries the standardised increment on from the last node to `fraction`.
  void extend(Workspace& workspace, const Path& path, double fraction) const {
    const Extent extent{setting().dim, path.from.lanes};
    const Rows<float> fresh = path.slot == 0 ? path.weight : workspace.arena.rows<float>(extent);
    setting().kernels.normals(path.draws, path.slot, extent, fresh);
    if (path.slot == 0) return;
    const double old_share = path.reached / fraction;
    setting().kernels.blend(extent, path.weight, static_cast<float>(std::sqrt(old_share)), fresh,
                            static_cast<float>(std::sqrt(1 - old_share)));
  }

  Volatility volatility_;
  std::vector<double> drift_;
  bool logarithmic_;
  bool centred_ = true;
  std::vector<double> low_;
  std::vector<double> high_;
  std::vector<Wall> walls_;
};

}  // namespace

std::unique_ptr<Sampler> make_sampler(const Setting& setting, const Brownian& diffusion) {
  return std::make_unique<GaussianSampler>(setting, diffusion);
}

std::unique_ptr<Sampler> make_sampler(const Setting& setting, const GeometricBrownian& diffusion) {
  return std::make_unique<GaussianSampler>(
      setting, Brownian{diffusion.sigma, diffusion.mu, diffusion.corr}, Chart::logarithms);
}

std::unique_ptr<Sampler> make_sampler(const Setting& setting, const ReflectedBrownian& diffusion) {
  auto sampler = std::make_unique<GaussianSampler>(setting, Brownian{diffusion.sigma});
  sampler->enclose(diffusion);
  return sampler;
}

}  // namespace mlp::detail
