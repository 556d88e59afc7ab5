// The baseline that follows a guide: see guides/course.hpp.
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
