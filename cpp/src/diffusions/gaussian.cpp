// The exactly sampled diffusions. Each is x + drift (s - t) + sigma (W_s - W_t): the geometric one
// in logarithms, the reflected one before folding. Their gradient's weight is (W_s - W_t) / (s -
// t). Every leg is folded from the path's start, which lies in the box, so that weight needs no
// sign.
#include <algorithm>
#include <cmath>
#include <utility>

#include "diffusions/sampler.hpp"
#include "diffusions/volatility.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

class GaussianSampler final : public Sampler {
 public:
  GaussianSampler(const Setting& setting, const Brownian& motion, bool logarithmic)
      : Sampler(setting),
        volatility_(setting.dim, motion.sigma, motion.corr, motion.matrix),
        drift_(per_coordinate(motion.mu, setting.dim, "mu")),
        logarithmic_(logarithmic) {
    const std::vector<double>& scale = volatility_.scale();
    for (std::size_t i = 0; i < setting.dim; ++i) {
      if (logarithmic) drift_[i] -= scale[i] * scale[i] / 2;
      centred_ = centred_ && drift_[i] == 0 && scale[i] == scale[0];
    }
  }

  void enclose(const ReflectedBrownian& box) {
    low_ = per_coordinate(box.low, setting().dim, "low", true);
    high_ = per_coordinate(box.high, setting().dim, "high", true);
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

  // `weight` holds the standard normal (W_s - W_t) / sqrt(s - t), if it must be kept at all.
  void begin(Workspace& workspace, Path& path) const override {
    if (path.kind.weighted || path.kind.several_legs || !fused(path)) {
      path.weight = workspace.arena.rows<float>({setting().dim, path.from.lanes});
    }
    if (path.kind.weighted) path.weight_scale = workspace.arena.row(path.from.lanes);
  }

  void advance(Workspace& workspace, Path& path, const Leg& leg,
               const Reading& reading) const override {
    const Arena::Scope scope(workspace.arena);
    const Kernels& kernels = setting().kernels;
    const Extent extent{setting().dim, path.from.lanes};
    double* root = workspace.arena.row(extent.lanes);
    const std::size_t distinct = leg.ends_at_T ? std::min(path.period, extent.lanes) : extent.lanes;
    kernels.unary(Unary::sqrt, distinct, 1.0, leg.elapsed, root);
    continue_row(root, distinct, extent.lanes);
    if (leg.mirror_image)
      kernels.update({{1, extent.lanes}, as_row(root), as_row(root), false, -1.0, nullptr});
    if (path.kind.weighted) {
      kernels.unary(Unary::reciprocal, extent.lanes, 1.0, root, path.weight_scale);
    }

    const bool draws_in_pass = !leg.mirror_image && path.slot == 0 && fused(path);
    if (!leg.mirror_image) {
      if (!draws_in_pass) extend(workspace, path, leg.fraction);
      if (path.push != nullptr) {
        Bridge(workspace.arena, *path.push, extent, leg.elapsed).steer(path.weight, leg.elapsed);
      }
      workspace.cost.normals += extent.rows * extent.lanes;
      path.slot += slots_for(extent.rows);
      path.reached = leg.fraction;
    }
    Rows<float> noise = path.weight;
    if (!volatility_.diagonal()) {
      noise = workspace.arena.rows<float>(extent);
      kernels.product(volatility_.factor(), volatility_.lower(), extent, path.weight, noise);
    }
    kernels.fused_pass({extent, path.from.x, path.period, draws_in_pass ? &path.draws : nullptr,
                        noise, leg.elapsed, root, centred_ ? nullptr : drift_.data(),
                        volatility_.scale().data(), walls_.empty() ? nullptr : walls_.data(),
                        reading});
  }

  void to_grad(Workspace& workspace, const Tile& at, Matrix z, Matrix grad) const override {
    const Arena::Scope scope(workspace.arena);
    const Kernels& kernels = setting().kernels;
    const std::size_t dim = setting().dim;
    const std::vector<double>& inverse = volatility_.inverse();
    const bool diagonal = volatility_.diagonal();
    double* per_x = logarithmic_ ? workspace.arena.row(at.lanes) : nullptr;
    for (std::size_t i = 0; i < dim; ++i) {
      if (logarithmic_) kernels.unary(Unary::exp, at.lanes, -1.0, at.x[i], per_x);
      const std::size_t first = volatility_.lower() ? i : 0;
      const std::size_t last = diagonal ? i + 1 : dim;
      for (std::size_t base = 0; base < setting().components * dim; base += dim) {
        for (std::size_t j = first; j < last; ++j) {
          kernels.update({{1, at.lanes},
                          grad.from_row(base + i),
                          z.from_row(base + j),
                          j > first,
                          inverse[diagonal ? i : (j * dim) + i],
                          per_x});
        }
      }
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

  [[nodiscard]] bool shares_starts() const override { return true; }
  [[nodiscard]] bool logarithmic() const override { return logarithmic_; }
  [[nodiscard]] const Volatility* volatility() const override { return &volatility_; }

  [[nodiscard]] double work_per_normal(const PathKind& kind) const override {
    const double product = volatility_.diagonal() ? 0 : static_cast<double>(setting().dim) / 100;
    return (kind.mirrored ? 2 : 1) * (1 + product);
  }

 private:
  [[nodiscard]] bool fused(const Path& path) const {
    return volatility_.diagonal() && path.push == nullptr;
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
  return std::make_unique<GaussianSampler>(setting, diffusion, false);
}

std::unique_ptr<Sampler> make_sampler(const Setting& setting, const GeometricBrownian& diffusion) {
  return std::make_unique<GaussianSampler>(
      setting, Brownian{diffusion.sigma, diffusion.mu, diffusion.corr}, true);
}

std::unique_ptr<Sampler> make_sampler(const Setting& setting, const ReflectedBrownian& diffusion) {
  auto sampler = std::make_unique<GaussianSampler>(setting, Brownian{diffusion.sigma}, false);
  sampler->enclose(diffusion);
  return sampler;
}

}  // namespace mlp::detail
