#include "equation/differences.hpp"

#include <cmath>

#include "diffusions/volatility.hpp"

namespace mlp::detail {

// Rounding and curvature then each cost a slope about 1e-10 of its size.
double difference_step(const Sampler& sampler, std::size_t coordinate, double at) {
  constexpr double of_movement = 1e-5;
  constexpr double of_size = 1e-10;
  const Volatility* volatility = sampler.volatility();
  double movement = 0;
  if (volatility != nullptr)
    movement = volatility->scale()[coordinate] * std::sqrt(sampler.setting().clock.T);
  if (movement == 0) movement = (sampler.logarithmic() || at == 0 ? 1 : std::abs(at)) / 10;
  return std::max(of_movement * movement, of_size * std::abs(at));
}

void differentiate(Arena& arena, const Sampler& sampler, const Tile& tile,
                   const Evaluation& evaluate, Matrix out, const Stencil& stencil) {
  const Arena::Scope scope(arena);
  const Setting& setting = sampler.setting();
  const Extent values{setting.components, tile.lanes};
  const Matrix above = arena.rows(values);
  const Matrix below = arena.rows(values);
  const Matrix rows = arena.rows({3, tile.lanes});
  double* home = rows[0];
  double* step = rows[1];
  double* per_width = rows[2];
  for (std::size_t i = 0; i < setting.dim; ++i) {
    double* x = tile.x[i];
    std::copy_n(x, tile.lanes, home);
    for (std::size_t lane = 0; lane < tile.lanes; ++lane) {
      step[lane] = stencil.steps * difference_step(sampler, i, home[lane]);
      x[lane] = home[lane] + step[lane];
      per_width[lane] = 1 / (x[lane] - (home[lane] - step[lane]));
    }
    evaluate(above);
    for (std::size_t lane = 0; lane < tile.lanes; ++lane) x[lane] = home[lane] - step[lane];
    evaluate(below);
    std::copy_n(home, tile.lanes, x);
    if (stencil.centre.data != nullptr) {
      const Matrix bends{stencil.bends[i], setting.dim * stencil.bends.stride};
      setting.kernels.assign(values, bends, stencil.centre, -2.0);
      for (const Matrix side : {above, below}) setting.kernels.add(values, bends, side);
      setting.kernels.scale(values, bends, per_width);
    }
    setting.kernels.subtract(values, above, below);
    setting.kernels.assign(values, {out[i], setting.dim * out.stride}, above, per_width);
  }
}

}  // namespace mlp::detail
