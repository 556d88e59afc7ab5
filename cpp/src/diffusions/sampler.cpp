#include "diffusions/sampler.hpp"

#include "diffusions/jumps.hpp"
#include "diffusions/volatility.hpp"

namespace mlp::detail {

void Sampler::to_z(Workspace& workspace, const Tile& at, Matrix grad, Matrix z) const {
  for (std::size_t row = 0; row < setting_.components * setting_.dim; row += setting_.dim) {
    volatility()->to_z(setting_.kernels, workspace.arena, at, grad.from_row(row), z.from_row(row));
  }
}

bool Sampler::interrupted() const {
  return setting_.jumps != nullptr && setting_.jumps->interrupts();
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
