// Mean reversion, sampled exactly. With h(y) = (1 - exp(-y)) / y, a step of length dt is
//
//   x += (theta - x) kappa dt h(kappa dt) + noise,
//   Cov(noise_i, noise_j) = sigma_i sigma_j corr_ij dt h((kappa_i + kappa_j) dt).
//
// Under curves, each of those terms is an integral with that decay.
//
// Each step's Gaussian score, decayed back to the start, is a weight for the gradient. A path takes
// their mean over time, which for kappa = 0 is Brownian motion's (W_s - W_t) / (s - t).
#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>

#include "diffusions/linear.hpp"
#include "diffusions/sampler.hpp"
#include "diffusions/volatility.hpp"
#include "support/team.hpp"

namespace mlp::detail {
namespace {

class RevertingSampler final : public Sampler {
 public:
  RevertingSampler(const Setting& setting, const OrnsteinUhlenbeck& process)
      : Sampler(setting),
        dim_(setting.dim),
        kappa_(setting, process.kappa, dim_, speed_rule),
        theta_(setting, process.theta, dim_, {"theta"}),
        volatility_(dim_, {setting, process.sigma, dim_, volatility_rule}, process.corr,
                    /*matrix=*/{}, setting.clock.T) {
    const Piecewise& profile = volatility_.profile();
    if (kappa_.columns() > 1) coupling_ = process.corr;
    if (!coupling_.empty() || volatility_.coupled())
      break_at(Piecewise::grid_of({&kappa_, &profile}));
    if (!kappa_.constant() || !profile.constant()) {
      const Piecewise twice = Piecewise::combined([](double kappa) { return 2 * kappa; }, kappa_);
      curves_.emplace(
          Curves{{kappa_, kappa_}, {volatility_.squared_profile(), twice}, {profile, kappa_}});
    }
    if (!theta_.constant() || !compensation().vanishes()) {
      const auto source = [](double kappa, double theta, double compensation) {
        return (kappa * theta) + compensation;
      };
      inflow_.emplace(Piecewise::combined(source, kappa_, theta_, compensation()), kappa_);
    }
  }

  void step(Workspace& workspace, Path& path, const Step& step) const override {
    Arena& arena = workspace.arena;
    const Extent extent{dim_, step.at.lanes};
    // A mirror image reverses the first step alone, and under a curve a later one may be silent.
    const bool weighs =
        path.kind.weighted && (step.first || !(path.kind.mirrored || interrupted() || curves_));
    const Matrix score = weighs ? arena.rows(extent) : Matrix{};
    if (weighs) setting().kernels.assign(extent, score, step.noise);
    const Rows<float> noise =
        coupling_.empty() ? volatility_.correlated(setting().kernels, arena, extent, step.noise)
                          : couple(workspace, step, score);
    const Rows<float> drift =
        volatility_.correlated_drift(setting().kernels, arena, extent.lanes, step.drift);
    const Matrix rows = arena.rows({7, extent.lanes});
    const Profile profile{rows[0], rows[1], rows[2], rows[5]};
    double* reached = rows[3];
    double* inflow = rows[6];
    Spans spans{extent.lanes, step.at.remaining, step.dt};
    if (curves_ || inflow_) spans = spans.merged();
    for (std::size_t lane = 0; weighs && lane < extent.lanes; ++lane) {
      reached[lane] =
          step.dt[lane] + (step.first ? 0 : path.from.remaining[lane] - step.at.remaining[lane]);
    }
    for (std::size_t i = 0; i < dim_; ++i) {
      if (curves_ ? i < curves_->variance.columns() : i == 0 || kappa_(0, i) != kappa_(0, i - 1)) {
        curves_ ? follow_curves(arena, i, step, spans, profile)
                : find_profile(kappa_(0, i), step, profile);
        if (weighs) find_shares(i, step, reached, profile);
      }
      revert(i, extent.lanes, profile, noise[i], path.x[i]);
      if (inflow_) {
        if (i < inflow_->columns()) (*inflow_)(setting().kernels, arena, spans, i, inflow);
        setting().kernels.add({1, extent.lanes}, path.x.from_row(i), as_row(inflow));
      }
      if (drift.data != nullptr) {
        setting().kernels.add({1, extent.lanes}, path.x.from_row(i), drift.from_row(i),
                              {volatility_.scale()[i], profile.span});
      }
      if (weighs) setting().kernels.scale({1, extent.lanes}, score.from_row(i), profile.share);
    }
    if (weighs) weigh(path, step, reached, score, rows[4]);
  }

  void to_grad(Workspace& workspace, const Tile& at, Matrix z, Matrix grad) const override {
    volatility_.to_grad(setting(), workspace.arena, at, z, grad);
  }

  [[nodiscard]] bool linear() const override { return !displaced(); }
  void pull_back(Arena& arena, const Tile& from, const double* elapsed,
                 Matrix grad) const override {
    const Arena::Scope scope(arena);
    const Matrix decay = kappa_.integrals(arena, {from.lanes, from.remaining, elapsed});
    for (std::size_t i = 0; i < dim_; ++i) {
      if (i < kappa_.columns())
        setting().kernels.unary(Unary::exp, from.lanes, -1.0, decay[i], decay[i]);
      setting().kernels.scale({setting().components, from.lanes}, {grad[i], dim_ * grad.stride},
                              decay[i]);
    }
  }

  void require_gradient() const override { volatility_.inverse(); }
  [[nodiscard]] double relaxation_time() const override { return relaxation_time_of(kappa_); }
  [[nodiscard]] const Volatility* volatility() const override { return &volatility_; }

  [[nodiscard]] bool uniform() const override {
    return kappa_.vanishes() && !curves_ && setting().jumps == nullptr;
  }
  [[nodiscard]] Piecewise loudness() const override {
    return volatility_.profile().largest_square();
  }

  [[nodiscard]] double work_per_normal(const PathKind& /*kind*/) const override {
    const auto dim = static_cast<double>(dim_);
    if (!coupling_.empty()) return 50 + (7 * dim) + (dim * dim / 25);
    constexpr double integral_work = 12;
    const std::size_t integrals =
        (curves_ ? 2 * curves_->variance.columns() : 0) + (inflow_ ? inflow_->columns() : 0);
    return (kappa_.columns() == 1 ? 2 + (6 / dim) : 7) + volatility_.work() +
           (integral_work * static_cast<double>(integrals) / dim);
  }

 private:
  // What a step does to the coordinates of one speed, by lane.
  struct Profile {
    double* pull;       // the share of the way to theta
    double* deviation;  // for sigma = 1, and with the sign of the step's root
    double* share;      // of the standardised score in the weight
    double* span;       // dt h(kappa dt), over which a constant drift acts
  };

  struct Curves {
    Decayed pull;
    Decayed variance;
    Decayed span;
  };

  void find_profile(double kappa, const Step& step, const Profile& profile) const {
    Timing decay{step.at.lanes, step.dt, profile.span};  // which keeps full precision
    decay.shift = kappa;
    setting().kernels.timing(decay);
    for (std::size_t lane = 0; lane < step.at.lanes; ++lane) {
      const double integral = profile.span[lane];
      profile.pull[lane] = kappa * integral;
      profile.deviation[lane] =
          std::copysign(std::sqrt(integral * (1 - (profile.pull[lane] / 2))), step.root[lane]);
    }
  }

  void follow_curves(Arena& arena, std::size_t i, const Step& step, const Spans& spans,
                     const Profile& profile) const {
    const Kernels& kernels = setting().kernels;
    curves_->pull(kernels, arena, spans, i, profile.pull);
    curves_->variance(kernels, arena, spans, i, profile.deviation);
    if (step.drift.data != nullptr) curves_->span(kernels, arena, spans, i, profile.span);
    for (std::size_t lane = 0; lane < spans.lanes; ++lane)
      profile.deviation[lane] =
          std::copysign(std::sqrt(std::max(profile.deviation[lane], 0.0)), step.root[lane]);
  }

  void find_shares(std::size_t i, const Step& step, const double* reached,
                   const Profile& profile) const {
    if (!curves_)
      setting().kernels.unary(Unary::exp, step.at.lanes, -kappa_(0, i), reached, profile.share);
    for (std::size_t lane = 0; curves_ && lane < step.at.lanes; ++lane) {
      profile.share[lane] =
          (1 - profile.pull[lane]) * volatility_.profile().at(step.at.remaining[lane], i);
    }
    for (std::size_t lane = 0; lane < step.at.lanes; ++lane) {
      const double deviation = profile.deviation[lane];
      profile.share[lane] *= deviation == 0 ? 0 : step.dt[lane] / deviation;
    }
  }

  void revert(std::size_t i, std::size_t lanes, const Profile& profile, const float* noise,
              double* __restrict x) const {
    const double theta = inflow_ ? 0 : theta_(0, i);
    const double sigma = volatility_.scale()[i];
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      x[lane] += ((theta - x[lane]) * profile.pull[lane]) +
                 (sigma * profile.deviation[lane] * static_cast<double>(noise[lane]));
    }
  }

  // The path's weight is kept times the root of the time reached, so that a float holds it.
  void weigh(const Path& path, const Step& step, const double* reached, Matrix score,
             double* root) const {
    const Kernels& kernels = setting().kernels;
    const Extent extent{dim_, step.at.lanes};
    for (std::size_t j = 0; !coupling_.empty() && j < dim_; ++j) {  // from B's coordinates to W's
      for (std::size_t i = j; i < dim_; ++i) {
        const auto entry = static_cast<double>(volatility_.factor()[(i * dim_) + j]);
        kernels.accumulate(i - j, {1, extent.lanes}, score.from_row(j), score.from_row(i), entry);
      }
    }
    if (!step.first) {
      kernels.unary(Unary::reciprocal, extent.lanes, 1.0, path.weight_scale, root);
      kernels.add(extent, score, path.weight, root);
    }
    kernels.unary(Unary::sqrt, extent.lanes, 1.0, reached, root);
    kernels.unary(Unary::reciprocal, extent.lanes, 1.0, root, path.weight_scale);
    for (std::size_t i = 0; i < dim_; ++i) {
      for (std::size_t lane = 0; lane < extent.lanes; ++lane) {
        path.weight[i][lane] = static_cast<float>(score[i][lane] * path.weight_scale[lane]);
      }
    }
  }

  // Where speeds differ, the noise's correlation depends on dt, so each lane has its own factor G.
  // Returns G noise, in the arena, and turns the score into G^-T noise unless it is null.
  Rows<float> couple(Workspace& workspace, const Step& step, Matrix score) const {
    const Rows<float> coupled = workspace.arena.rows<float>({dim_, step.at.lanes});
    std::vector<double> lower;
    std::size_t piece = 0;
    for (std::size_t lane = 0; lane < step.at.lanes; ++lane) {
      const std::size_t last_piece = std::exchange(piece, kappa_.piece_at(step.at.remaining[lane]));
      if (lane == 0 || step.dt[lane] != step.dt[lane - 1] || piece != last_piece) {
        workspace.team->check();
        lower = factor_for(kappa_.row(piece, dim_), step.dt[lane]);
      }
      for (std::size_t i = dim_; i-- > 0;) {
        const double* row = &lower[i * dim_];
        double sum = 0;
        for (std::size_t j = 0; j <= i; ++j)
          sum += row[j] * static_cast<double>(step.noise[j][lane]);
        coupled[i][lane] = static_cast<float>(sum);
        if (score.data == nullptr) continue;
        const double solved = score[i][lane] /= row[i];
        for (std::size_t j = 0; j < i; ++j) score[j][lane] -= row[j] * solved;
      }
    }
    return coupled;
  }

  // Decay only lowers a correlation, so this matrix is at least as definite as corr.
  [[nodiscard]] std::vector<double> factor_for(const std::vector<double>& kappa, double dt) const {
    std::vector<double> pull(dim_);
    std::vector<double> per_deviation(dim_);
    const auto h = [&](std::size_t i, std::size_t j) {
      const double y = (kappa[i] + kappa[j]) * dt;
      return y < std::numeric_limits<double>::epsilon()
                 ? 1
                 : (pull[i] + pull[j] - (pull[i] * pull[j])) / y;
    };
    std::vector<double> corr = coupling_;
    for (std::size_t i = 0; i < dim_; ++i) {
      pull[i] = -std::expm1(-kappa[i] * dt);
      per_deviation[i] = 1 / std::sqrt(h(i, i));
      for (std::size_t j = 0; j < i; ++j)
        corr[(i * dim_) + j] *= h(i, j) * per_deviation[i] * per_deviation[j];
    }
    return correlation_factor(corr, dim_).value();
  }

  std::size_t dim_;
  Piecewise kappa_;
  Piecewise theta_;
  Volatility volatility_;
  std::optional<Curves> curves_;   // if kappa or sigma is one
  std::optional<Decayed> inflow_;  // if theta is, or jumps are made up for

  std::vector<double> coupling_;  // corr, if the speeds differ
};

}  // namespace

std::unique_ptr<Sampler> make_sampler(const Setting& setting, const OrnsteinUhlenbeck& diffusion) {
  return std::make_unique<RevertingSampler>(setting, diffusion);
}

}  // namespace mlp::detail
