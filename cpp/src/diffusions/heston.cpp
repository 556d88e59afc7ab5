// Heston's assets. A step moves each variance, and then its price by a normal given the new
// variance.
//
// Independent assets add those normals up, and move once for a leg. A path and its twin on a finer
// grid then differ only by the error in the whole integral of v, which is of second order.
#include <cmath>

#include "diffusions/heston_score.hpp"
#include "diffusions/price_tail.hpp"
#include "diffusions/variances.hpp"
#include "diffusions/volatility.hpp"

namespace mlp::detail {
namespace {

std::size_t asset_count(const Setting& setting) {
  require(setting.dim % 2 == 0, "dim is ", setting.dim,
          ", but Heston has a price and a variance for each asset: give an even dim, and x = "
          "(prices, variances)");
  return setting.dim / 2;
}

RootParameters parameters_of(const Setting& setting, const Heston& process) {
  const std::size_t count = asset_count(setting);
  return {
      {setting, process.kappa, count, speed_rule},
      {setting, process.theta, count, {"theta", "give a variance that is 0 or more", 0}},
      {setting, process.xi, count, {"xi", "give a volatility of variance that is 0 or more", 0}},
      {setting, process.rho, count, {"rho", "give a correlation from -1 to 1", -1, 1}}};
}

// Nothing, if it is that of independent assets.
std::vector<double> coupling_of(const Heston& process, std::size_t count) {
  const std::vector<double>& corr = process.corr;
  require(corr.empty() || corr.size() == count * count, "corr has ", corr.size(),
          " entries but there are ", count, " assets: give a (", count, ", ", count,
          ") matrix, for the prices alone");
  for (std::size_t at = 0; at < corr.size(); ++at) {
    if (corr[at] != (at % (count + 1) == 0 ? 1 : 0)) return corr;
  }
  return {};
}

class HestonSampler final : public Sampler {
 public:
  HestonSampler(const Setting& setting, const Heston& process)
      : Sampler(setting),
        count_(asset_count(setting)),
        one_{setting.kernels, count_, 1, setting.clock},
        variances_(setting, count_, parameters_of(setting, process), "xi"),
        mu_(setting, process.mu, count_, {"mu"}),
        drift_(Piecewise::combined(std::plus<>(), mu_, compensation())),
        inflow_(Piecewise::combined(std::multiplies<>(), variances_.parameters().kappa,
                                    variances_.parameters().theta)),
        mixing_(count_, Piecewise(1), coupling_of(process, count_), /*matrix=*/{}) {
    if (correlated()) variances_.match_moments();
  }

  void begin(Arena& arena, Path& path) const override {
    if (correlated() || interrupted() || path.kind.steered) return;
    path.pending = cleared(arena, (3 * count_) + 1, path.from.lanes);
    if (favours_deltas_ && path.kind.mirrored)
      path.lead = arena.rows({lead_rows * count_, path.from.lanes});
  }

  void arrive(Arena& arena, Path& path) const override {
    if (path.pending.data == nullptr) return;
    const std::size_t lanes = path.from.lanes;
    double* time = path.pending[3 * count_];
    double* remaining = arena.row(lanes);
    for (std::size_t lane = 0; lane < lanes; ++lane)
      remaining[lane] = path.from.remaining[lane] - path.elapsed[lane] + time[lane];
    const Matrix growth = drift_.integrals(arena, Spans{lanes, remaining, time}.merged());
    for (std::size_t i = 0; i < count_; ++i) {
      const PriceStep sums = sums_in(path.pending.from_row(3 * i));
      if (path.lead.data != nullptr) widen_mirror(path, i, sums, time);
      setting().kernels.move_price(lanes, sums, time, growth[i], path.x[i]);
    }
    std::fill_n(time, lanes, 0.0);
  }

  void step(Workspace& workspace, Path& path, const Step& step) const override {
    Arena& arena = workspace.arena;
    const Kernels& kernels = setting().kernels;
    const Extent assets{count_, step.at.lanes};
    const bool weighs = path.kind.weighted && step.first;
    const Rows<float> along = mixing_.correlated(kernels, arena, assets, step.noise);
    const bool waits = path.pending.data != nullptr && !weighs;
    const Matrix growth =
        waits ? Matrix{}
              : drift_.integrals(arena, Spans{assets.lanes, step.at.remaining, step.dt}.merged());
    const Matrix own_sums = waits ? Matrix{} : cleared(arena, 3, assets.lanes);
    if (waits)
      std::transform(step.dt, step.dt + assets.lanes, path.pending[3 * count_],
                     path.pending[3 * count_], std::plus<>());
    const Matrix scores = weighs ? normal_scores(arena, step) : Matrix{};
    const Tile start{assets.lanes, step.at.remaining,
                     weighs ? repeated(arena, {2 * count_, assets.lanes}, 1, path.x) : Matrix{}};
    const Rows<float> drift = mixing_.correlated_drift(kernels, arena, assets.lanes, step.drift);
    double* before = arena.row(assets.lanes);

    Variances::Stride stride(arena, variances_, step, weighs);
    if (weighs && favours_deltas_ && !path.kind.steered) stride.spare_variance();
    const Rows<float> own = weighs ? arena.rows<float>({2, assets.lanes}) : Rows<float>{};
    for (std::size_t i = 0; i < count_; ++i) {
      const double* v = path.x[count_ + i];
      const float* normals[] = {along[i], step.noise[count_ + i]};
      if (weighs && correlated()) {
        detach_near_zero(stride.prepare(i, v), normals, own, scores[i], scores[count_ + i]);
        normals[0] = own[0];
        normals[1] = own[1];
      }
      const RootStep taken = stride(i, v, normals[0], normals[1]);
      if (weighs) turn_into_scores(kernels, arena, taken, path.x[i], scores[i], scores[count_ + i]);
      if (step.shock.data != nullptr) std::copy_n(path.x[i], assets.lanes, before);
      const PriceStep sums = sums_in(waits ? path.pending.from_row(3 * i) : own_sums);
      kernels.price_step(taken, sums);
      if (weighs && path.lead.data != nullptr)
        keep_lead(variances_, taken, sums, path.lead.from_row(lead_rows * i));
      if (!waits) kernels.move_price(assets.lanes, sums, step.dt, growth[i], path.x[i]);
      if (step.shock.data != nullptr) add_shock(arena, taken, growth[i], before, i, step);
      if (drift.data != nullptr) steer(arena, taken, drift[i], step.drift[count_ + i], path.x[i]);
      std::copy_n(taken.end, assets.lanes, path.x[count_ + i]);
    }
    if (!weighs) return;
    const Matrix weight = arena.rows({2 * count_, assets.lanes});
    one_z(arena, start, scores, weight);
    for (std::size_t row = 0; row < 2 * count_; ++row) {
      for (std::size_t lane = 0; lane < assets.lanes; ++lane)
        path.weight[row][lane] = static_cast<float>(weight[row][lane] * step.root[lane]);
    }
    kernels.unary(Unary::reciprocal, assets.lanes, 1.0, step.root, path.weight_scale);
  }

  void to_z(Workspace& workspace, const Tile& at, Matrix grad, Matrix z) const override {
    for (std::size_t row = 0; row < setting().components * 2 * count_; row += 2 * count_)
      one_z(workspace.arena, at, grad.from_row(row), z.from_row(row));
  }

  void to_grad(Workspace& workspace, const Tile& at, Matrix z, Matrix grad) const override {
    const Arena::Scope scope(workspace.arena);
    const Matrix rows = workspace.arena.rows({loading_rows, at.lanes});
    for (std::size_t row = 0; row < setting().components * 2 * count_; row += 2 * count_) {
      mixing_.to_grad(one_, workspace.arena, at, z.from_row(row), grad.from_row(row));
      for (std::size_t i = 0; i < count_; ++i) {
        read_loadings(at, i, rows);
        for (std::size_t lane = 0; lane < at.lanes; ++lane) {
          const double in_v = grad[row + count_ + i][lane] =
              z[row + count_ + i][lane] / rows[v_across][lane];
          grad[row + i][lane] =
              (grad[row + i][lane] - (rows[v_along][lane] * in_v)) / rows[price_along][lane];
        }
      }
    }
  }

  void expect_grad() override {
    variances_.require_inflow();
    favours_deltas_ = !correlated();
  }

  void require_gradient() const override {
    const Piecewise& rho = variances_.parameters().rho;
    require(rho.least() > -1 && rho.most() < 1,
            "rho is 1 or -1, so the gradient cannot be estimated: keep it strictly between them, "
            "or do without z and grad");
    variances_.require_noise();
    mixing_.inverse();
  }
  void require_gradient_at(const double* point, double horizon) const override {
    variances_.require_room(point + count_, lead() * horizon, count_);
  }
  void require_inside(const double* point, const char* name) const override {
    constexpr const char* remedy =
        ": give x = (prices, variances), with positive prices and variances of 0 or more";
    for (std::size_t i = 0; i < 2 * count_; ++i) {
      require(i < count_ ? point[i] > 0 : point[i] >= 0, "under Heston, coordinate ", i, " of ",
              name, i < count_ ? " is a price" : " is a variance", ", but it is ", point[i],
              remedy);
    }
  }

  [[nodiscard]] double price_cumulant(std::size_t i, double power, const double* point,
                                      double horizon) const override {
    return detail::price_cumulant(variances_, i, power, point[count_ + i], horizon, horizon);
  }

  [[nodiscard]] bool knows_moments(double horizon) const override {
    constexpr double least_noise = 1e-2;  // below which their formula loses digits
    return variances_.parameters().xi.least() * std::sqrt(horizon) >= least_noise;
  }

  // One at a time and all at once, which overstates what sets correlated prices apart, and what a
  // guide's martingale leaves. Those paths are spared unless the third moment is infinite.
  void push_prices(Path& path, const double* length) const override {
    for (std::size_t i = 0; i < count_; ++i) {
      for (std::size_t lane = 0; lane < path.from.lanes; ++lane) {
        const double side = path.shaping.push->direction[i][lane];
        if (std::abs(side) < 1) continue;
        const double remaining = path.from.remaining[lane];
        const std::size_t start = lane % path.period;
        const double v = path.from.x[count_ + i][start];
        if ((correlated() || path.kind.steered) &&
            detail::price_cumulant(variances_, i, skew_power, v, remaining, length[lane]) <
                unbounded)
          continue;
        const double rise = price_quantile(variances_, i, side * path.shaping.push->radius[lane], v,
                                           remaining, length[lane]);
        path.x[i][lane] =
            path.from.x[i][start] * std::exp(drift_.integral(remaining, length[lane], i) + rise);
      }
    }
  }

  double price_volatility(Workspace& /*workspace*/, const Tile& points) const override {
    double largest = variances_.parameters().theta.most();
    for (std::size_t i = 0; i < count_; ++i) largest = std::max(largest, points.x[count_ + i][0]);
    return std::sqrt(largest);
  }

  [[nodiscard]] bool needs_positive_start() const override { return true; }
  [[nodiscard]] bool exact() const override { return false; }
  [[nodiscard]] Convergence convergence() const override {
    return {/*first_order=*/correlated(), /*second_order=*/!correlated(), /*rough=*/true};
  }

  // Between assets, the exact step's bias is of lower order.
  [[nodiscard]] double lead() const override {
    constexpr double shorter = 8;
    return usual_lead / (correlated() ? shorter : 1);
  }

  // Nothing refines that step. It is accurate while its noise in v is small beside all the variance
  // that is there or will flow in.
  void shorten_lead(const Path& path, double* dt) const override {
    constexpr double share = 0.125;
    constexpr double shortest = 0x1p-12;  // of what it was
    const RootParameters& given = variances_.parameters();
    for (std::size_t lane = 0; lane < path.from.lanes; ++lane) {
      const double remaining = path.from.remaining[lane];
      const double least = shortest * dt[lane];
      for (std::size_t i = 0; i < count_; ++i) {
        const double xi = given.xi.at(remaining, i);
        const double supply = path.x[count_ + i][lane] + inflow_.integral(remaining, remaining, i);
        if (xi * xi * dt[lane] > share * supply)
          dt[lane] = std::max(share * supply / (xi * xi), least);
      }
    }
  }
  [[nodiscard]] bool takes_halves() const override { return !correlated(); }
  [[nodiscard]] int own_steps(double horizon) const override { return variances_.steps(horizon); }
  [[nodiscard]] std::vector<double> given_stops() const override {
    return variances_.grid().stops();
  }
  [[nodiscard]] double relaxation_time() const override { return variances_.relaxation_time(); }
  [[nodiscard]] std::size_t assets() const override { return count_; }
  [[nodiscard]] const Piecewise* growth() const override { return &mu_; }
  [[nodiscard]] Piecewise loudness() const override { return variances_.loudness(); }
  [[nodiscard]] double work_per_normal(const PathKind& kind) const override {
    return (kind.merge == 2 && takes_halves() ? 7 : 8) + (4 / static_cast<double>(count_)) +
           (mixing_.work() / 2);
  }

 private:
  // The entries of sigma that belong to one asset.
  enum Loading : std::uint8_t { price_along, v_along, v_across, loading_rows };

  [[nodiscard]] bool correlated() const { return !mixing_.diagonal(); }

  void read_loadings(const Tile& at, std::size_t i, Matrix rows) const {
    variances_.floored_root(at.lanes, at.x[count_ + i], rows[price_along]);
    variances_.parameters().xi.read(at.lanes, at.remaining, i, rows[v_across]);
    variances_.parameters().rho.read(at.lanes, at.remaining, i, rows[v_along]);
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      const double size = rows[v_across][lane] * rows[price_along][lane];
      const double rho = rows[v_along][lane];
      rows[v_along][lane] = size * rho;
      rows[v_across][lane] = size * std::sqrt(1 - (rho * rho));
      rows[price_along][lane] *= at.x[i][lane];
    }
  }

  void one_z(Arena& arena, const Tile& at, Matrix grad, Matrix z) const {
    const Arena::Scope scope(arena);
    const Kernels& kernels = setting().kernels;
    const Extent row{1, at.lanes};
    const Matrix rows = arena.rows({loading_rows, at.lanes});
    const Matrix along = arena.rows({count_, at.lanes});
    for (std::size_t i = 0; i < count_; ++i) {
      read_loadings(at, i, rows);
      kernels.assign(row, along.from_row(i), grad.from_row(i), rows[price_along]);
      kernels.add(row, along.from_row(i), grad.from_row(count_ + i), rows[v_along]);
      kernels.assign(row, z.from_row(count_ + i), grad.from_row(count_ + i), rows[v_across]);
    }
    mixing_.to_z(kernels, arena, at, along, z);
  }

  // Of the means of B and W'. In the arena.
  Matrix normal_scores(Arena& arena, const Step& step) const {
    const Extent extent{2 * count_, step.at.lanes};
    const Matrix scores = arena.rows(extent);
    setting().kernels.assign(extent, scores, step.noise, std::copysign(1.0, step.root[0]));
    if (correlated())
      mixing_.to_grad(one_, arena, step.at, repeated(arena, {count_, extent.lanes}, 1, scores),
                      scores);
    return scores;
  }

  // What each coordinate did beyond its mean.
  void add_shock(Arena& arena, const RootStep& taken, const double* growth, const double* before,
                 std::size_t i, const Step& step) const {
    const Arena::Scope scope(arena);
    const Kernels& kernels = setting().kernels;
    const Extent row{1, taken.lanes};
    double* factor = arena.row(taken.lanes);
    kernels.unary(Unary::exp, taken.lanes, 1.0, growth, factor);
    kernels.add(row, step.shock.from_row(i), step.at.x.from_row(i));
    kernels.add(row, step.shock.from_row(i), as_row(factor), {-1.0, before});
    kernels.add(row, step.shock.from_row(count_ + i), as_row(taken.surprise));
  }

  // A guide's drift follows the step, for the mean variance over it.
  void steer(Arena& arena, const RootStep& taken, const float* along, const double* across,
             double* price) const {
    const Arena::Scope scope(arena);
    double* move = arena.row(taken.lanes);
    for (std::size_t lane = 0; lane < taken.lanes; ++lane) {
      const auto term = [&](root::Term row) { return taken.terms[row][lane * taken.spacing]; };
      const double volatility = std::sqrt((taken.start[lane] + taken.end[lane]) / 2);
      const double of_z = (term(root::rho) * static_cast<double>(along[lane])) +
                          (term(root::across) * across[lane]);
      move[lane] = volatility * static_cast<double>(along[lane]) * term(root::dt);
      taken.end[lane] =
          std::max(taken.end[lane] + (term(root::xi) * volatility * of_z * term(root::span)), 0.0);
    }
    setting().kernels.unary(Unary::exp, taken.lanes, 1.0, move, move);
    setting().kernels.scale({1, taken.lanes}, as_row(price), move);
  }

  std::size_t count_;
  Setting one_;  // of one component, over the assets
  Variances variances_;
  Piecewise mu_;
  Piecewise drift_;
  Piecewise inflow_;
  Volatility mixing_;

  // A price's weight grows as v falls, and cancels between mirror images only if they have one v.
  bool favours_deltas_ = false;
};

}  // namespace

std::unique_ptr<Sampler> make_sampler(const Setting& setting, const Heston& diffusion) {
  return std::make_unique<HestonSampler>(setting, diffusion);
}

}  // namespace mlp::detail
