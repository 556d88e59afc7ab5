#include "guides/steering.hpp"

#include "guides/growth.hpp"

namespace mlp::detail {

void Steering::fill_solution(Workspace& workspace, const Sites& sites, Matrix solution, Matrix z,
                             Matrix grad, Matrix bend) const {
  const Arena::Scope scope(workspace.arena);
  const Setting& setting = model.setting;
  const std::size_t lanes = sites.tile.lanes;
  if (model.f.uses_gradient()) z = solution.from_row(setting.components);
  if (z.data == nullptr || surface->flat()) {
    (*surface)(workspace, sites.tile, {solution});
    if (model.f.uses_gradient()) fill({setting.components * setting.noises, lanes}, z, 0.0);
  } else {
    if (grad.data == nullptr)
      grad = workspace.arena.rows({setting.components * setting.dim, lanes});
    (*surface)(workspace, sites.tile, {solution, grad, bend});
    model.sampler->to_z(workspace, sites.tile, grad, z);
  }
  fill_partners(workspace, sites, solution);
}

void Steering::fill_partners(Workspace& workspace, const Sites& sites, Matrix solution) const {
  const Setting& setting = model.setting;
  for (std::size_t partner = 0; model.f.uses(Argument::u2) && partner < model.f.partners();
       ++partner) {
    const Tile there{sites.tile.lanes, sites.tile.remaining,
                     sites.partner_x.from_row(partner * setting.state_rows())};
    (*surface)(workspace, there,
               {solution.from_row(model.f.own_rows() + (partner * setting.components))});
  }
}

// A flat guide's z is 0, where an f such as |z| has its kink. One side's slope would steer every
// path the same way, and perhaps away from all that matters.
void Steering::find_slopes(Workspace& workspace, const Sites& sites, Matrix solution, Matrix f,
                           Matrix frozen) const {
  slopes(workspace, sites, solution, f, a_in(frozen), b_in(frozen));
  const Kernels& kernels = model.setting.kernels;
  const std::size_t lanes = sites.tile.lanes;
  if (surface->flat() && model.f.uses_gradient()) {
    const Arena::Scope scope(workspace.arena);
    const Extent extent{model.setting.noises, lanes};
    const Matrix other = workspace.arena.rows(extent);
    slopes.reversed()(workspace, sites, solution, f, a_in(frozen), other);
    kernels.add(extent, b_in(frozen), other);
    kernels.scale(extent, b_in(frozen), 0.5);
  }
  if (strength == 1) return;
  kernels.scale({model.setting.components, lanes}, f, strength);
  kernels.scale({frozen_rows() - matrix_rows(), lanes}, a_in(frozen), strength);
}

void Steering::take_out(Arena& arena, std::size_t lanes, Matrix frozen, Matrix u, Matrix z,
                        Matrix values) const {
  const Setting& setting = model.setting;
  Growth(setting, lanes).add_product(values, a_in(frozen), u, -1);
  if (z.data == nullptr || !model.f.uses_gradient()) return;
  const Arena::Scope scope(arena);
  double* product = arena.row(lanes);
  for (std::size_t row = 0; row < setting.components; ++row) {
    setting.kernels.dot({setting.noises, lanes}, b_in(frozen), z.from_row(row * setting.noises),
                        product);
    setting.kernels.subtract({1, lanes}, values.from_row(row), as_row(product));
  }
}

double Steering::cell_work(bool with_source) const {
  constexpr double bookkeeping = 15;
  const auto components = static_cast<double>(model.setting.components);
  const double numbers = components * static_cast<double>(model.setting.dim);
  const double partners = model.f.uses(Argument::u2) ? static_cast<double>(model.f.partners()) : 0;
  const double growth = components > 1 ? 4 * components * components * components : 0;
  const double look = bookkeeping + growth + (surface->work() * (1 + (partners / 2))) +
                      (surface->flat() ? 0 : numbers);
  const double sides = surface->flat() && model.f.uses_gradient() ? 2 : 1;
  const double dates = calendar ? calendar->work() / static_cast<double>(calendar->legs()) : 0;
  return look + dates + (sides * slopes.work()) + (with_source ? look + model.f.work() : 0);
}

}  // namespace mlp::detail
