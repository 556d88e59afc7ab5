#include "diffusions/sampler.hpp"

#include "diffusions/jumps.hpp"
#include "diffusions/stops.hpp"
#include "diffusions/volatility.hpp"

namespace mlp::detail {

void Sampler::to_z(Workspace& workspace, const Tile& at, Matrix grad, Matrix z) const {
  for (std::size_t row = 0; row < setting_.components * setting_.dim; row += setting_.dim) {
    volatility()->to_z(setting_.kernels, workspace.arena, at, grad.from_row(row), z.from_row(row));
  }
}

bool Sampler::singular_at(Workspace& workspace, const Tile& at) const {
  Tile after = at;
  after.remaining = workspace.arena.row(at.lanes);
  std::fill_n(after.remaining, padded(at.lanes), just_after(at.remaining[0], setting_.clock));
  const Matrix z = cleared(workspace.arena, setting_.components * setting_.noises, at.lanes);
  try {
    to_grad(workspace, after, z,
            workspace.arena.rows({setting_.components * setting_.dim, at.lanes}));
  } catch (const SingularSigma&) {
    return true;
  }
  return false;
}

void Sampler::leave_chart(Arena& arena, const Tile& at, Matrix grad) const {
  const Arena::Scope scope(arena);
  double* per_price = arena.row(at.lanes);
  for (std::size_t i = 0; logarithmic() && i < setting_.dim; ++i) {
    setting_.kernels.unary(Unary::exp, at.lanes, -1.0, at.x[i], per_price);
    setting_.kernels.scale({setting_.components, at.lanes}, {grad[i], setting_.dim * grad.stride},
                           per_price);
  }
}

bool Sampler::interrupted() const {
  return setting_.dated || (setting_.jumps != nullptr && setting_.jumps->interrupts());
}

bool Sampler::displaced() const {
  return setting_.dated || (setting_.jumps != nullptr && setting_.jumps->own() != nullptr);
}

void Sampler::land(Workspace& workspace, std::size_t lanes, Matrix x, const std::string& source,
                   const char* remedy) const {
  constexpr double least_price = 1e-100;  // stands for 0, which has no logarithm
  const std::size_t dim = setting_.dim;
  const std::size_t prices = growth() != nullptr ? assets() : 0;
  double* point = workspace.arena.row(dim);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    for (std::size_t i = 0; i < dim; ++i) {
      if (i < prices && x[i][lane] == 0) x[i][lane] = least_price;
      point[i] = x[i][lane];
    }
    try {
      if (!workspace.trial) require_inside(point, "x");
    } catch (const InvalidArgument&) {
      throw InvalidArgument(text(source, " returned ", listing(point, dim),
                                 ", where this diffusion cannot go: ", remedy));
    }
  }
  for (std::size_t i = 0; logarithmic() && i < dim; ++i)
    setting_.kernels.unary(Unary::log, lanes, 1.0, x[i], x[i]);
}

const Piecewise& Sampler::compensation() const {
  static const Piecewise none;
  return setting_.jumps != nullptr ? setting_.jumps->compensation() : none;
}

Rows<float> Sampler::steered_noise(Arena& arena, const Step& step) const {
  if (step.drift.data == nullptr) return step.noise;
  const Rows<float> noise = arena.rows<float>({setting_.noises, step.at.lanes});
  for (std::size_t i = 0; i < setting_.noises; ++i) {
    for (std::size_t lane = 0; lane < step.at.lanes; ++lane) {
      noise[i][lane] =
          step.noise[i][lane] + static_cast<float>(step.drift[i][lane] * step.root[lane]);
    }
  }
  return noise;
}

}  // namespace mlp::detail
