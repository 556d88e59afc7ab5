// The steps of the difference quotients for a user's guide.
#include <algorithm>
#include <cmath>

#include "guides/surface.hpp"

namespace mlp::detail {
namespace {

double largest_of(Extent extent, Matrix values) {
  double largest = 0;
  for (std::size_t row = 0; row < extent.rows; ++row) {
    for (std::size_t lane = 0; lane < extent.lanes; ++lane)
      largest = std::fmax(largest, std::abs(values[row][lane]));
  }
  return largest;
}

// Tries nudges out at a few points. In the arena.
class Nudger {
 public:
  Nudger(Workspace& workspace, const Sampler& sampler, const Guide& guide, const Tile& points)
      : workspace_(workspace),
        sampler_(sampler),
        setting_(sampler.setting()),
        guide_(guide),
        points_(points),
        values_{setting_.components, points.lanes},
        u_(workspace.arena.rows(values_)),
        nudges_{std::vector<Nudge>(setting_.dim), /*both_sides=*/true} {
    (*given_surface(sampler, guide, {}))(workspace, points, {u_});
    size_of_u_ = largest_of(values_, u_);
  }

  Nudges operator()() {
    const Trial trial(workspace_);
    constexpr double fine =
        1e-6;  // of the widest coordinate, of each one, and then of each point's
    constexpr double finest = 1e-8;  // for points that lie far apart
    take_where_steady(std::vector<Nudge>(
        setting_.dim, {fine * largest_of({setting_.dim, points_.lanes}, points_.x)}));
    take_where_steady(shares_of_sizes(fine));
    take_where_steady(std::vector<Nudge>(setting_.dim, {0, fine}));
    take_where_steady(shares_of_sizes(finest));
    coarsen_the_rest();
    return nudges_;
  }

 private:
  static bool is_unset(Nudge nudge) { return nudge.size + nudge.share == 0; }
  [[nodiscard]] bool is_open(std::size_t i) const { return is_unset(nudges_.each[i]); }
  [[nodiscard]] bool any_open() const {
    return std::any_of(nudges_.each.begin(), nudges_.each.end(), is_unset);
  }

  [[nodiscard]] std::vector<Nudge> shares_of_sizes(double share) const {
    constexpr double size_of_zero = 1e-6;
    std::vector<Nudge> each(setting_.dim);
    for (std::size_t i = 0; i < setting_.dim; ++i) {
      const double size = largest_of({1, points_.lanes}, points_.x.from_row(i));
      each[i].size = share * (size > 0 ? size : size_of_zero);
    }
    return each;
  }

  [[nodiscard]] double largest_in(Matrix grad, std::size_t i) const {
    return largest_of(values_, of_coordinate(grad, setting_.dim, i));
  }

  // For the coordinates that are still open. In the arena.
  Matrix quotients(std::vector<Nudge> each, double factor) {
    for (std::size_t i = 0; i < setting_.dim; ++i)
      each[i] = is_open(i) ? Nudge{factor * each[i].size, factor * each[i].share} : Nudge{};
    const Matrix grad = workspace_.arena.rows({setting_.components * setting_.dim, points_.lanes});
    (*given_surface(sampler_, guide_, {each, /*both_sides=*/true}))(workspace_, points_,
                                                                    {u_, grad});
    return grad;
  }

  // Quotients over two fine steps agree only if all of u is in double precision.
  void take_where_steady(const std::vector<Nudge>& candidates) {
    constexpr double other_step = 3.71;  // no ratio of a few roundings
    constexpr double agreement = 1e-5;
    if (!any_open()) return;
    const Arena::Scope scope(workspace_.arena);
    const Extent extent{setting_.components * setting_.dim, points_.lanes};
    const Matrix first = quotients(candidates, 1);
    const Matrix change = quotients(candidates, other_step);
    setting_.kernels.subtract(extent, change, first);
    for (std::size_t i = 0; i < setting_.dim; ++i) {
      const bool at_zero = std::count(points_.x[i], points_.x[i] + points_.lanes, 0.0) > 0;
      if ((candidates[i].size > 0 || !at_zero) &&
          setting_.kernels.all_finite(values_, of_coordinate(change, setting_.dim, i)) &&
          largest_in(change, i) < agreement * largest_in(first, i))
        nudges_.each[i] = candidates[i];
    }
  }

  // Each grows until the change that it makes stands clear of single precision, so it needs no
  // units.
  void coarsen_the_rest() {
    constexpr double least = 3e-4;  // of the coordinate's size
    constexpr double most = 0.02;   // of the widest coordinate, or of 1
    constexpr double growth = 4;
    const double clear = 2e-4 * size_of_u_;
    const double widest =
        most * std::max(largest_of({setting_.dim, points_.lanes}, points_.x), 1.0);
    std::vector<Nudge> tried = shares_of_sizes(least);
    std::vector<bool> was_flat(setting_.dim, false);
    while (any_open()) {
      const Arena::Scope scope(workspace_.arena);
      const Matrix grad = quotients(tried, 1);

      for (std::size_t i = 0; i < setting_.dim; ++i) {
        if (!is_open(i)) continue;
        const double change = tried[i].size * largest_in(grad, i);
        if (change >= clear || growth * tried[i].size > widest) {
          const bool met_a_kink = was_flat[i] && change >= clear;
          nudges_.each[i].size = tried[i].size / (met_a_kink ? growth : 1);
        }
        was_flat[i] = change == 0;
        tried[i].size *= growth;
      }
    }
  }

  Workspace& workspace_;
  const Sampler& sampler_;
  const Setting& setting_;
  const Guide& guide_;
  const Tile& points_;
  Extent values_;
  Matrix u_;
  double size_of_u_ = 0;
  Nudges nudges_;
};

}  // namespace

Nudges nudges_within(const std::vector<double>& spread) {
  constexpr double share = 1e-3;  // large enough for a network in single precision
  Nudges nudges;
  for (const double each : spread) nudges.each.push_back({share * each});
  return nudges;
}

Nudges nudges_around(Workspace& workspace, const Sampler& sampler, const Guide& guide,
                     const Tile& points) {
  const Arena::Scope scope(workspace.arena);
  return Nudger(workspace, sampler, guide, points)();
}

}  // namespace mlp::detail
