// A user's own process. By the Markov property, the first step's weight serves the whole path.
#include <cmath>
#include <utility>

#include "diffusions/sampler.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

// One lane of some rows, as the plain array that the user's functions take.
class Column {
 public:
  Column(Arena& arena, std::size_t size) : data_(arena.row(size)), size_(size) {}

  [[nodiscard]] double* data() const { return data_; }

  template <class T>
  [[nodiscard]] double* read(Rows<T> rows, std::size_t lane) const {
    for (std::size_t i = 0; i < size_; ++i) data_[i] = static_cast<double>(rows[i][lane]);
    return data_;
  }

  template <class T>
  void write(Rows<T> rows, std::size_t lane) const {
    for (std::size_t i = 0; i < size_; ++i) rows[i][lane] = static_cast<T>(data_[i]);
  }

 private:
  double* data_;
  std::size_t size_;
};

class CustomSampler final : public Sampler {
 public:
  CustomSampler(const Setting& setting, CustomDiffusion diffusion)
      : Sampler(setting, diffusion.steps), diffusion_(std::move(diffusion)) {
    require(static_cast<bool>(diffusion_.step), "the CustomDiffusion has no step: give one");
  }

  void to_grad(Workspace& workspace, const Tile& at, Matrix z, Matrix grad) const override {
    const Arena::Scope scope(workspace.arena);
    const std::size_t dim = setting().dim;
    const Column x(workspace.arena, dim);
    const Column in(workspace.arena, dim);
    const Column out(workspace.arena, dim);
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      for (std::size_t row = 0; row < setting().components * dim; row += dim) {
        diffusion_.to_grad(setting().clock.at(at.remaining[lane]), x.read(at.x, lane),
                           in.read(z.from_row(row), lane), out.data());
        out.write(grad.from_row(row), lane);
      }
    }
  }

  void require_gradient() const override {
    require(diffusion_.weight && diffusion_.to_grad,
            "the gradient needs the CustomDiffusion's weight and to_grad: give both");
  }

  // An exact step takes care of its own events. Any other shows them in how far it moves.
  [[nodiscard]] std::vector<TimedFunction> timed_functions() const override {
    if (exact()) return {};
    const auto read = [this](Workspace& workspace, const Tile& at, double dt) {
      const std::size_t dim = setting().dim;
      const Matrix moves = workspace.arena.rows({dim, at.lanes});
      const Column x(workspace.arena, dim);
      std::vector<double> noise(dim);
      for (std::size_t i = 0; i < dim; ++i) noise[i] = std::cos(static_cast<double>(i * i));
      for (std::size_t lane = 0; lane < at.lanes; ++lane) {
        diffusion_.step(setting().clock.at(at.remaining[lane]), dt, noise.data(),
                        x.read(at.x, lane));
        for (std::size_t i = 0; i < dim; ++i) moves[i][lane] = x.data()[i] - at.x[i][lane];
      }
      return moves;
    };
    return {{"the CustomDiffusion's step", setting().dim, read}};
  }

  [[nodiscard]] bool can_mirror() const override { return false; }
  [[nodiscard]] bool exact() const override { return diffusion_.steps == 0; }
  [[nodiscard]] double work_per_normal(const PathKind& /*kind*/) const override { return 8; }

 private:
  void step(Workspace& workspace, Path& path, const Step& step) const override {
    const Column x(workspace.arena, setting().dim);
    const Column noise(workspace.arena, setting().dim);
    const Column weight(workspace.arena, setting().dim);
    for (std::size_t lane = 0; lane < step.at.lanes; ++lane) {
      if (step.dt[lane] == 0 && !step.first) continue;
      const double t = setting().clock.at(step.at.remaining[lane]);
      const double* normals = noise.read(step.noise, lane);
      double* point = x.read(path.x, lane);
      if (path.kind.weighted && step.first) {
        diffusion_.weight(t, step.dt[lane], normals, point, weight.data());
        weight.write(path.weight, lane);
        path.weight_scale[lane] = 1;
      }
      diffusion_.step(t, step.dt[lane], normals, point);
      x.write(path.x, lane);
    }
  }

  CustomDiffusion diffusion_;
};

}  // namespace

std::unique_ptr<Sampler> make_sampler(const Setting& setting, const CustomDiffusion& diffusion) {
  return std::make_unique<CustomSampler>(setting, diffusion);
}

}  // namespace mlp::detail
