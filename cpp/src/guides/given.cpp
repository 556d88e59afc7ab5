// A user's own guide.
#include <optional>
#include <utility>

#include "guides/surface.hpp"
#include "tiles/caller.hpp"

namespace mlp::detail {
namespace {

class GivenSurface final : public Surface {
 public:
  GivenSurface(const Setting& setting, bool logarithmic, const Guide& guide,
               std::vector<double> spread)
      : setting_(setting),
        logarithmic_(logarithmic),
        spread_(std::move(spread)),
        u_(setting, guide.u, "the guide's u", setting.components, {Argument::t, Argument::x}) {
    if (!guide.grad) return;
    grad_.emplace(setting, guide.grad, "the guide's grad", setting.components * setting.dim,
                  std::initializer_list<Argument>{Argument::t, Argument::x});
  }

  void operator()(Workspace& workspace, const Tile& at, const Readings& out) const override {
    const Matrix u = out.u;
    const Matrix grad = out.grad;
    const Arena::Scope scope(workspace.arena);
    Inputs inputs;
    inputs[Argument::t] = {as_row(setting_.clock.at(workspace.arena, at)), 1};
    inputs[Argument::x] = {at.x, setting_.dim, logarithmic_};
    u_(workspace, at.lanes, inputs, u);
    if (grad.data == nullptr) return;
    if (!grad_) return difference(workspace, at, inputs, u, grad);
    (*grad_)(workspace, at.lanes, inputs, grad);
    double* x = workspace.arena.row(at.lanes);
    for (std::size_t i = 0; logarithmic_ && i < setting_.dim; ++i) {
      setting_.kernels.unary(Unary::exp, at.lanes, 1.0, at.x[i], x);
      setting_.kernels.scale({setting_.components, at.lanes}, of_coordinate(grad, i), x);
    }
  }

  [[nodiscard]] bool costly_calls() const override {
    return u_.function().costly_calls || (grad_ && grad_->function().costly_calls);
  }

  [[nodiscard]] double work() const override {
    const auto dim = static_cast<double>(setting_.dim);
    return (10 + dim) * (costly_calls() ? 2 : 1) * (grad_ ? 3 : 1 + dim);
  }

 private:
  [[nodiscard]] Matrix of_coordinate(Matrix grad, std::size_t i) const {
    return {grad[i], grad.stride * setting_.dim};
  }

  void difference(Workspace& workspace, const Tile& at, Inputs inputs, Matrix u,
                  Matrix grad) const {
    constexpr double relative_nudge = 1e-3;  // large enough for a network in single precision
    const Extent values{setting_.components, at.lanes};
    const Matrix moved = workspace.arena.rows({setting_.dim, at.lanes});
    copy({setting_.dim, at.lanes}, at.x, moved);
    inputs[Argument::x].values = moved;
    for (std::size_t i = 0; i < setting_.dim; ++i) {
      const double nudge = relative_nudge * spread_[i];
      const Matrix slope = of_coordinate(grad, i);
      for (std::size_t lane = 0; lane < at.lanes; ++lane) moved[i][lane] += nudge;
      u_(workspace, at.lanes, inputs, slope);
      setting_.kernels.subtract(values, slope, u);
      setting_.kernels.scale(values, slope, nudge > 0 ? 1 / nudge : 0);
      std::copy_n(at.x[i], at.lanes, moved[i]);
    }
  }

  Setting setting_;
  bool logarithmic_;
  std::vector<double> spread_;
  Caller u_;
  std::optional<Caller> grad_;
};

}  // namespace

std::unique_ptr<Surface> given_surface(const Setting& setting, bool logarithmic, const Guide& guide,
                                       std::vector<double> spread) {
  return std::make_unique<GivenSurface>(setting, logarithmic, guide, std::move(spread));
}

}  // namespace mlp::detail
