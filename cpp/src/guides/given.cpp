// A user's own guide.
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "guides/surface.hpp"
#include "tiles/caller.hpp"

namespace mlp::detail {
namespace {

class GivenSurface final : public Surface {
 public:
  GivenSurface(const Sampler& sampler, const Guide& guide, Nudges nudges)
      : setting_(sampler.setting()),
        logarithmic_(sampler.logarithmic()),
        box_(sampler.box()),
        nudges_(std::move(nudges)),
        u_(setting_, guide.own_u, "the guide's u", setting_.components,
           {Argument::t, Argument::x, Argument::m}) {
    if (!guide.own_grad) return;
    grad_.emplace(setting_, guide.own_grad, "the guide's grad", setting_.components * setting_.dim,
                  std::initializer_list<Argument>{Argument::t, Argument::x, Argument::m});
  }

  void operator()(Workspace& workspace, const Tile& at, const Readings& out) const override {
    const Matrix u = out.u;
    const Matrix grad = out.grad;
    const Arena::Scope scope(workspace.arena);
    Inputs inputs;
    inputs[Argument::t] = {as_row(setting_.clock.at(workspace.arena, at)), 1};
    set_state(inputs, setting_, at.x, logarithmic_);
    u_(workspace, at.lanes, inputs, u);
    if (out.distance.data != nullptr) fill({1, at.lanes}, out.distance, 0.0);
    if (grad.data == nullptr) return;
    if (!grad_) return difference(workspace, at, inputs, u, grad);
    (*grad_)(workspace, at.lanes, inputs, grad);
    if (logarithmic_) scale_by_prices(setting_, workspace.arena, at, 1, grad);
  }

  [[nodiscard]] bool costly_calls() const override {
    return u_.function().costly_calls || (grad_ && grad_->function().costly_calls);
  }

  [[nodiscard]] double work() const override {
    const auto dim = static_cast<double>(setting_.dim);
    return (10 + dim) * (costly_calls() ? 2 : 1) * (grad_ ? 3 : 1 + dim);
  }

 private:
  void difference(Workspace& workspace, const Tile& at, Inputs inputs, Matrix u,
                  Matrix grad) const {
    const Extent values{setting_.components, at.lanes};
    const Matrix moved = workspace.arena.rows({setting_.dim, at.lanes});
    const Matrix below = nudges_.both_sides ? workspace.arena.rows(values) : u;
    copy({setting_.dim, at.lanes}, at.x, moved);
    inputs[Argument::x].values = moved;
    double* span = workspace.arena.row(at.lanes);
    for (std::size_t i = 0; i < setting_.dim; ++i) {
      const Nudge nudge = nudges_.each[i];
      const Matrix slope = of_coordinate(grad, setting_.dim, i);
      if (nudge.size == 0 && nudge.share == 0) {
        fill(values, slope, 0.0);
        continue;
      }
      const double* x = at.x[i];
      const auto read = [&](double side, Matrix out) {
        for (std::size_t lane = 0; lane < at.lanes; ++lane)
          moved[i][lane] =
              nudged(i, x[lane], side * (nudge.size + (nudge.share * std::abs(x[lane]))));
        u_(workspace, at.lanes, inputs, out);
      };
      if (nudges_.both_sides) read(-1, below);
      std::copy_n(moved[i], at.lanes, span);
      read(1, slope);
      for (std::size_t lane = 0; lane < at.lanes; ++lane)
        span[lane] = moved[i][lane] == span[lane] ? 0 : 1 / (moved[i][lane] - span[lane]);
      setting_.kernels.subtract(values, slope, below);
      setting_.kernels.scale(values, slope, span);
      std::copy_n(x, at.lanes, moved[i]);
    }
  }

  // A lone nudge turns back from a wall, and one of two stops at it.
  [[nodiscard]] double nudged(std::size_t i, double x, double by) const {
    if (box_.low.empty()) return x + by;
    const bool turns = !nudges_.both_sides && x + by > box_.high[i];
    return std::clamp(turns ? x - by : x + by, box_.low[i], box_.high[i]);
  }

  Setting setting_;
  bool logarithmic_;
  Enclosure box_;
  Nudges nudges_;
  Caller u_;
  std::optional<Caller> grad_;
};

}  // namespace

std::unique_ptr<Surface> given_surface(const Sampler& sampler, const Guide& guide, Nudges nudges) {
  return std::make_unique<GivenSurface>(sampler, guide, std::move(nudges));
}

}  // namespace mlp::detail
