// The exactly sampled diffusions. Each is x + drift (s - t) + sigma (W_s - W_t): the geometric one
// in logarithms, the reflected one before folding. The gradient's weight is (W_s - W_t) / (s - t),
// up to the first stop. A fold is made from the start, in the box, so that weight needs no sign.
// Under curves, their integrals take the place of s - t.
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
        sigma_(setting, motion.sigma, setting.dim, volatility_rule),
        volatility_(setting.dim, sigma_, motion.corr, motion.matrix, setting.clock.T),
        mu_(setting, motion.mu, setting.dim, {"mu"}),
        logarithmic_(chart == Chart::logarithms),
        drift_(Piecewise::combined(
            [this](double mu, double sigma, double compensation) {
              return (logarithmic_ ? mu - (sigma * sigma / 2) : mu) + compensation;
            },
            mu_, sigma_, compensation())),
        rates_(drift_.constant()
                   ? drift_.row(0, setting.dim)
                   : std::vector<double>(setting.dim, drift_.columns() == 1 ? 1 : 0)) {
    const std::vector<double>& scale = volatility_.scale();
    for (std::size_t i = 0; i < setting.dim; ++i)
      centred_ = centred_ && rates_[i] == 0 && scale[i] == scale[0];
    if (volatility_.coupled()) break_at(volatility_.profile());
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
    if (kind.stops != nullptr || kind.steered || interrupted()) return false;
    if (steady()) return true;
    if (volatility_.coupled()) return kind.whole && !kind.weighted;
    return !kind.several_sites && !(kind.weighted && volatility_.profile().columns() > 1);
  }

  [[nodiscard]] bool streams() const override {
    return volatility_.diagonal() && volatility_.profile().columns() == 1 &&
           setting().jumps == nullptr;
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
    const Spans spans{extent.lanes, path.from.remaining, to.elapsed, distinct};
    const Volatility& volatility =
        volatility_.coupled() ? volatility_.averaged(path.from.remaining[0]) : volatility_;
    kernels.unary(Unary::sqrt, distinct, 1.0, to.elapsed, root);
    continue_row(root, distinct, extent.lanes);
    if (to.mirror_image) kernels.scale({1, extent.lanes}, as_row(root), -1.0);
    const Matrix deviations = deviations_of(workspace.arena, volatility, spans, root);
    if (path.kind.weighted) weigh(spans, deviations[0], 0, path.weight_scale);

    const bool jumped = path.x.data != nullptr;
    FusedPass pass{extent,
                   jumped ? path.x : path.from.x,
                   jumped ? padded(extent.lanes) : path.period,
                   reading,
                   to.elapsed,
                   root};
    Draws stream{};
    if (!to.mirror_image) {
      if (path.slot == 0 && draws_as_it_goes(path)) {
        pass.draws = &(stream = path.noise->stream());
      } else {
        extend(workspace, path, to);
      }
      workspace.cost.normals += extent.rows * extent.lanes;
      path.slot += slots_for(extent.rows);
    }
    move(workspace.arena, volatility, spans, deviations, pass, path.weight);
  }

  void step(Workspace& workspace, Path& path, const Step& step) const override {
    const Extent extent{setting().dim, step.at.lanes};
    Arena& arena = workspace.arena;
    Spans spans{extent.lanes, step.at.remaining, step.dt};
    if (!steady() || !drift_.constant()) spans = spans.merged();
    const Matrix deviations = deviations_of(arena, volatility_, spans, step.root);
    if (path.kind.weighted && step.first) weigh_step(arena, path, step, deviations);
    const Reading in_place{Statistic::store, path.x};
    const Rows<float> noise =
        steady() ? steered_noise(arena, step) : steered_along_curve(arena, step, spans, deviations);
    if (step.drift.data != nullptr) fold_drift(step, noise);
    move(arena, volatility_, spans, deviations,
         {extent, path.x, padded(extent.lanes), in_place, step.dt, step.root}, noise);
  }

  void to_grad(Workspace& workspace, const Tile& at, Matrix z, Matrix grad) const override {
    volatility_.to_grad(setting(), workspace.arena, at, z, grad, logarithmic_);
  }

  [[nodiscard]] bool linear() const override { return walls_.empty() && !displaced(); }

  void require_weights() const override {}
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
  [[nodiscard]] bool uniform() const override {
    return walls_.empty() && steady() && setting().jumps == nullptr;
  }
  [[nodiscard]] const Piecewise* growth() const override { return logarithmic_ ? &mu_ : nullptr; }
  [[nodiscard]] Piecewise loudness() const override {
    return volatility_.profile().largest_square();
  }
  [[nodiscard]] Enclosure box() const override {
    return walls_.empty() ? Enclosure{} : Enclosure{low_, high_, volatility_.scale()};
  }
  [[nodiscard]] const Volatility* volatility() const override { return &volatility_; }

  [[nodiscard]] double work_per_normal(const PathKind& kind) const override {
    const bool own_curves = volatility_.profile().columns() > 1 && !kind.whole;
    return (kind.mirrored ? 2 : 1) * ((own_curves ? 3 : 1) + volatility_.work());
  }

 private:
  [[nodiscard]] bool draws_as_it_goes(const Path& path) const {
    return volatility_.diagonal() && volatility_.profile().columns() == 1 && path.noise->streams();
  }

  [[nodiscard]] bool steady() const { return volatility_.profile().constant(); }

  // Of each coordinate's noise over its scale, with the sign of `root`. In the arena.
  Matrix deviations_of(Arena& arena, const Volatility& volatility, const Spans& spans,
                       const double* root) const {
    const Piecewise& squares = volatility.squared_profile();
    if (squares.constant())
      return as_row(const_cast<double*>(root));  // NOLINT(*-const-cast): only read
    const Matrix deviations = squares.integrals(arena, spans);
    for (std::size_t i = 0; i < squares.columns(); ++i) {
      setting().kernels.unary(Unary::sqrt, spans.distinct(), 1.0, deviations[i], deviations[i]);
      if (std::signbit(root[0]))
        setting().kernels.scale({1, spans.distinct()}, deviations.from_row(i), -1.0);
      continue_row(deviations[i], spans.distinct(), spans.lanes);
    }
    return deviations;
  }

  // The factor that takes coordinate i's normal to its Gaussian score, times sigma at the start.
  void weigh(const Spans& spans, const double* deviation, std::size_t i, double* out) const {
    if (steady())
      return setting().kernels.unary(Unary::reciprocal, spans.lanes, 1.0, deviation, out);
    volatility_.profile().read(spans.distinct(), spans.remaining, i, out);
    for (std::size_t lane = 0; lane < spans.distinct(); ++lane)
      out[lane] = deviation[lane] == 0 ? 0 : out[lane] / deviation[lane];
    continue_row(out, spans.distinct(), spans.lanes);
  }

  // A coupled step lies within one piece, so it has Brownian motion's weight.
  void weigh_step(Arena& arena, const Path& path, const Step& step, Matrix deviations) const {
    weigh_by_first_step(path, step);
    if (steady() || volatility_.coupled()) return;
    double* factor = arena.row(step.at.lanes);
    for (std::size_t i = 0; i < setting().dim; ++i) {
      if (i < volatility_.profile().columns())
        weigh({step.at.lanes, step.at.remaining, step.dt}, deviations[i], i, factor);
      for (std::size_t lane = 0; lane < step.at.lanes; ++lane)
        path.weight[i][lane] *= static_cast<float>(factor[lane] * step.root[lane]);
    }
  }

  // The drift sigma b adds up as the profile does, and the noise as its square.
  Rows<float> steered_along_curve(Arena& arena, const Step& step, const Spans& spans,
                                  Matrix deviations) const {
    if (step.drift.data == nullptr || volatility_.coupled()) return steered_noise(arena, step);
    const Matrix areas = volatility_.profile().integrals(arena, spans);
    const Rows<float> noise = arena.rows<float>({setting().dim, spans.lanes});
    for (std::size_t i = 0; i < setting().dim; ++i) {
      for (std::size_t lane = 0; lane < spans.lanes; ++lane) {
        const double factor = deviations[i][lane] == 0 ? 0 : areas[i][lane] / deviations[i][lane];
        noise[i][lane] = step.noise[i][lane] + static_cast<float>(step.drift[i][lane] * factor);
      }
    }
    return noise;
  }

  // A pass has one root and one elapsed time for each lane. What differs between coordinates beyond
  // that is added to its start.
  void move(Arena& arena, const Volatility& volatility, const Spans& spans, Matrix deviations,
            FusedPass pass, Rows<float> noise) const {
    const Kernels& kernels = setting().kernels;
    pass.noise = volatility.correlated(kernels, arena, pass.extent, noise);
    pass.scale = volatility.scale().data();
    pass.root = deviations.data;
    if (!centred_ || &volatility != &volatility_) pass.drift = rates_.data();

    const bool own_means = !drift_.constant() && drift_.columns() > 1;
    const bool own_noise = deviations.stride != 0;
    if (!drift_.constant() && !own_means) pass.elapsed = drift_.integrals(arena, spans).data;
    if (own_means || own_noise) {
      const bool repeats = !own_noise && spans.distinct() <= pass.period;
      const Extent extent{pass.extent.rows,
                          repeats ? std::min(pass.period, spans.lanes) : spans.lanes};
      const Matrix start = arena.rows(extent);
      continue_rows(extent, pass.period, pass.start, start);
      if (own_means)
        kernels.add(
            extent, start,
            drift_.integrals(arena, {extent.lanes, spans.remaining, spans.dt, spans.period}));
      for (std::size_t i = 0; own_noise && i < extent.rows; ++i)
        kernels.add({1, extent.lanes}, start.from_row(i), pass.noise.from_row(i),
                    {pass.scale[i], deviations[i]});
      if (own_noise) std::fill_n(deviations[0], padded(extent.lanes), 0.0);
      pass.start = start;
      if (!repeats) pass.period = padded(extent.lanes);
    }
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

  // Carries the standardised increment on from the last node to that one.
  void extend(Workspace& workspace, const Path& path, const Destination& to) const {
    const Extent extent{setting().dim, path.from.lanes};
    const Rows<float> fresh = path.slot == 0 ? path.weight : workspace.arena.rows<float>(extent);
    path.noise->start(to.elapsed);
    path.noise->draw(path.slot, fresh, to.elapsed);
    path.noise->tilt(fresh, to.elapsed);
    if (path.slot == 0) return;
    const double old_share = path.reached / to.fraction;
    setting().kernels.blend(extent, path.weight, static_cast<float>(std::sqrt(old_share)), fresh,
                            static_cast<float>(std::sqrt(1 - old_share)));
  }

  Piecewise sigma_;
  Volatility volatility_;
  Piecewise mu_;
  bool logarithmic_;
  Piecewise drift_;
  std::vector<double> rates_;  // by which a pass multiplies its elapsed time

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
