#include "learning/tables.hpp"

#include <algorithm>
#include <cmath>

#include "learning/architecture.hpp"
#include "learning/spread.hpp"

namespace mlp::detail {
namespace {

class Adjuster {
 public:
  Adjuster(const Kernels& kernels, Arena& arena, const Trips& trips, double share,
           FittedSurface& surface)
      : kernels_(kernels),
        arena_(arena),
        trips_(trips),
        share_(share),
        surface_(surface),
        fit_(surface.fit()),
        shape_(shape_of(fit_)),
        knots_(fit_.times.size()),
        of_pools_(shape_.outputs * shape_.pools()),
        of_powers_(shape_.outputs * (all_powers - plain_powers)) {}

  Wants operator()() {
    for (std::size_t row = 0; row < shape_.outputs; ++row) adjust_scales(row);
    // There g's shape still shows.
    const std::size_t late_nodes = std::max<std::size_t>(knots_ / 3, 1);
    for (std::size_t node = 0; node < knots_; ++node) {
      const Arena::Scope scope(arena_);
      const NetworkPass pass = inputs_at(node, shape_);
      adjust_centres(node, pass);
      kernels_.network_inputs(pass);
      kernels_.network_forward(pass);
      const Matrix errors = adjust_mean(node, pass);
      if (node + late_nodes >= knots_) explain(node, errors);
    }
    const auto largest = [&](const std::vector<double>& sums) {
      double size = 0;
      for (const double sum : sums) size = std::max(size, std::abs(sum));
      return size / static_cast<double>(late_nodes);
    };
    return {largest(of_pools_), largest(of_powers_)};
  }

 private:
  [[nodiscard]] std::size_t knot_of(std::size_t node) const { return knots_ - 1 - node; }

  // Until the pools are taken up, their weights are 0.
  [[nodiscard]] NetworkPass inputs_at(std::size_t node, const Shape& shape) const {
    NetworkPass pass = surface_.pass(arena_, trips_.paths(), shape);
    pass.pooled = shape.pools() > 0;
    std::vector<Trips::Piece> pieces;
    for (std::size_t first = 0; first < trips_.paths(); first += pack)
      pieces.push_back({node, first});
    trips_.load(pieces.data(), surface_, pass);
    return pass;
  }

  // The network must undo any roughness in them, so they are smoothed and may not fall steeply.
  void adjust_scales(std::size_t row) {
    constexpr double steepest_before = 1;  // of their logarithm, over the horizon
    constexpr double steepest_after = 3;
    constexpr int smoothings = 4;
    const auto count = static_cast<double>(knots_);
    std::vector<double> logs(knots_);
    for (std::size_t node = 0; node < knots_; ++node)
      logs[knot_of(node)] = std::log(spread_of(trips_.labels(node)[row], trips_.paths()).deviation);
    for (std::size_t knot = 1; knot < knots_; ++knot)
      logs[knot] = std::max(logs[knot], logs[knot - 1] - (steepest_before / count));
    for (std::size_t knot = knots_ - 1; knot > 0; --knot)
      logs[knot - 1] = std::max(logs[knot - 1], logs[knot] - (steepest_after / count));
    if (!std::isfinite(logs[0])) return;
    for (int done = 0; done < smoothings; ++done) {
      const std::vector<double> rough = logs;
      for (std::size_t knot = 1; knot + 1 < knots_; ++knot)
        logs[knot] = (rough[knot - 1] + (2 * rough[knot]) + rough[knot + 1]) / 4;
    }
    for (std::size_t knot = 0; knot < knots_; ++knot) {
      double& scale = fit_.scale[(knot * shape_.outputs) + row];
      scale *= std::exp(share_ * (logs[knot] - std::log(scale)));
    }
  }

  void adjust_centres(std::size_t node, const NetworkPass& pass) {
    constexpr double least_variance = 0.15;  // so that paths that strayed are not far out
    float* centres = &fit_.network->centres[knot_of(node) * shape_.centres()];
    const auto approach = [&](float& value, double aim) {
      value += static_cast<float>(share_ * (aim - static_cast<double>(value)));
    };
    double variance = 0;
    for (std::size_t i = 0; i < shape_.dim; ++i) {
      const Spread spread = spread_of(pass.x[i], pass.lanes);
      approach(centres[i], spread.mean);
      variance += spread.deviation * spread.deviation / static_cast<double>(shape_.dim);
    }
    approach(centres[shape_.centres() - 1], 1 / std::sqrt(variance + least_variance));
    for (std::size_t pool = 0; pool < shape_.pools(); ++pool) {
      const Spread spread = spread_of(pass.inputs[shape_.first_pool() + pool], pass.lanes);
      float& centre = centres[shape_.dim + pool];
      float& per_spread = centres[shape_.dim + shape_.pools() + pool];
      const double unit = 1 / static_cast<double>(per_spread);
      approach(centre, static_cast<double>(centre) + (unit * spread.mean));
      approach(per_spread, 1 / std::sqrt(std::pow(unit * spread.deviation, 2) + least_variance));
    }
  }

  // Returns the errors that are left, in the arena.
  Matrix adjust_mean(std::size_t node, const NetworkPass& pass) {
    const Matrix errors = arena_.rows({shape_.outputs, pass.lanes});
    for (std::size_t row = 0; row < shape_.outputs; ++row) {
      const std::size_t at = (knot_of(node) * shape_.outputs) + row;
      const double* labels = trips_.labels(node)[row];
      fit_.mean[at] = spread_of(labels, pass.lanes).mean -
                      (fit_.scale[at] * spread_of(pass.out[row], pass.lanes).mean);
      for (std::size_t lane = 0; lane < pass.lanes; ++lane) {
        errors[row][lane] = ((labels[lane] - fit_.mean[at]) / fit_.scale[at]) -
                            static_cast<double>(pass.out[row][lane]);
      }
    }
    return errors;
  }

  // Each power's sum over the coordinates takes what it can, and the pools are offered the rest.
  void explain(std::size_t node, Matrix errors) {
    Shape rich = shape_;
    if (rich.dim <= most_dim_for_powers) rich.powers = all_powers;
    const NetworkPass pass = inputs_at(node, rich);
    double* sums = arena_.row(pass.lanes);
    for (std::size_t power = 0; power < rich.powers; ++power) {
      for (std::size_t i = 0; i < rich.dim; ++i)
        kernels_.accumulate(i, {1, pass.lanes}, as_row(sums),
                            pass.inputs.from_row((power * rich.dim) + i));
      const double deviation = spread_of(sums, pass.lanes).deviation;
      for (std::size_t row = 0; deviation > 0 && row < rich.outputs; ++row) {
        const double part = explained(errors[row], sums, pass.lanes);
        kernels_.add({1, pass.lanes}, errors.from_row(row), as_row(sums), -part / deviation);
        if (power >= plain_powers)
          of_powers_[((power - plain_powers) * rich.outputs) + row] += part;
      }
    }
    for (std::size_t at = 0; at < of_pools_.size(); ++at) {
      of_pools_[at] += explained(errors[at / rich.pools()],
                                 pass.inputs[rich.first_pool() + (at % rich.pools())], pass.lanes);
    }
  }

  const Kernels& kernels_;
  Arena& arena_;
  const Trips& trips_;
  double share_;
  const FittedSurface& surface_;
  Fit& fit_;
  Shape shape_;
  std::size_t knots_;
  std::vector<double> of_pools_;
  std::vector<double> of_powers_;
};

}  // namespace

Wants adjust_tables(const Kernels& kernels, Arena& arena, const Trips& trips, double share,
                    FittedSurface& surface) {
  return Adjuster(kernels, arena, trips, share, surface)();
}

}  // namespace mlp::detail
