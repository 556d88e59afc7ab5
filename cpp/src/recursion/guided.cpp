// The baseline that follows a guide: see guides/course.hpp.
#include <cmath>
#include <utility>

#include "guides/course.hpp"
#include "recursion/baseline.hpp"

namespace mlp::detail {
namespace {

Tuning unshifted(Emphasis emphasis) {
  Tuning tuning;
  emphasis.shifts.assign(emphasis.weights.size(), 0.0);
  tuning.emphasis = std::move(emphasis);
  return tuning;
}

// If that share of a weight's decay H is undue, the levels restore it as the terms of exp(share H)
// do.
double missed(double weight, double share, int depth) {
  constexpr double least_weight = 1e-300;
  const double decay = std::fmax(-std::log(std::fmax(weight, least_weight)), 0);
  double restored = 0;
  double term = std::exp(-decay);
  for (int level = 1; level <= depth; term *= share * decay / level++) restored += term;
  return std::fmax(std::exp((share - 1) * decay) - restored, 0);
}

class Guided final : public Baseline {
 public:
  Guided(Steering steering, const Emphasis& emphasis)
      : steering_(std::move(steering)),
        setting_(steering_.model.setting),
        times_(shift_baseline(steering_.model, unshifted(emphasis))) {}

  void fill_start(Workspace& workspace, const Sites& sites, Matrix solution) const override {
    steering_.fill_solution(workspace, sites, solution);
  }

  void take_out(Arena& arena, const Sites& sites, Matrix solution, Matrix f) const override {
    steering_.take_out(arena, sites.tile.lanes, sites.frozen, solution,
                       solution.from_row(setting_.components), f);
  }

  [[nodiscard]] const Steering* steering() const override { return &steering_; }

  void to_end(Workspace& workspace, Walk& walk, bool mirror_image, Matrix out,
              Matrix control) const override {
    const Arena::Scope scope(workspace.arena);
    Course course(workspace, steering_, walk, mirror_image);
    course.to_end(out);
    if (control.data != nullptr) course.control_z(control);
  }

  void to_site(Workspace& workspace, Walk& walk, const Destination& destination,
               const Sites& sites) const override {
    const Arena::Scope scope(workspace.arena);
    Course(workspace, steering_, walk, destination.mirror_image)
        .to_site(destination.elapsed, sites.tile.x, sites.frozen);
  }

  [[nodiscard]] bool weighs() const override { return false; }
  void terminal_weight(const Tile& points, double* out) const override {
    times_->terminal_weight(points, out);
  }
  void draw_times(Timing timing) const override { times_->draw_times(timing); }
  void weigh(Arena& arena, const Sites& sites, Matrix values) const override {
    Growth(setting_, sites.tile.lanes).apply(arena, sites.frozen, values);
  }

  // What is left of f's change, over the part that a took out, shows how much of a may be undue.
  void unveil(const Sites& sites, Matrix change, int depth, Matrix values) const override {
    constexpr double caution = 8;  // beyond a kink, the slope differs far more than the secant's
    const Growth growth(setting_, sites.tile.lanes);
    const Matrix a = steering_.a_in(sites.frozen);
    const std::size_t size = setting_.components;
    for (std::size_t row = 0; row < size; ++row) {
      for (std::size_t lane = 0; lane < sites.tile.lanes; ++lane) {
        double linear = 0;
        for (std::size_t j = 0; j < size; ++j)
          linear += std::abs(a[(row * size) + j][lane] * change[j][lane]);
        const double share = std::fmin(caution * std::abs(values[row][lane]) / linear, 1);
        values[row][lane] *=
            missed(growth.row_norm(sites.frozen, steering_.scale, row, lane), share, depth);
      }
    }
  }

  std::vector<double> constant(Workspace& /*workspace*/) const override {
    return std::vector<double>(setting_.components);
  }
  void integrate_weight(const Tile& points, double* out) const override {
    times_->integrate_weight(points, out);
  }

 private:
  Steering steering_;
  const Setting& setting_;
  std::shared_ptr<const Baseline> times_;
};

}  // namespace

std::shared_ptr<const Baseline> guided_baseline(Steering steering, const Emphasis& emphasis) {
  return std::make_shared<Guided>(std::move(steering), emphasis);
}

}  // namespace mlp::detail
