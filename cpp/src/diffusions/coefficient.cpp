#include "diffusions/coefficient.hpp"

#include <cmath>

namespace mlp::detail {

Coefficient::Coefficient(const Setting& setting, const Function& function, const Function& jacobian,
                         const std::string& name, std::size_t items)
    : setting_(setting),
      items_(items),
      function_(setting, function, "the SDE's " + name, items, {Argument::t, Argument::x}) {
  if (jacobian) {
    jacobian_.emplace(setting, jacobian, "the SDE's " + name + "_jacobian", items * setting.dim,
                      std::initializer_list<Argument>{Argument::t, Argument::x});
  }
}

Coefficient::Evaluation Coefficient::operator()(Workspace& workspace, const Tile& at,
                                                bool with_jacobian) const {
  Evaluation result{{}, at.lanes, workspace.arena.rows({items_, at.lanes}), {}};
  result.inputs[Argument::t] = {as_row(setting_.clock.at(workspace.arena, at)), 1};
  result.inputs[Argument::x] = {at.x, setting_.dim};
  function_(workspace, at.lanes, result.inputs, result.value);
  if (with_jacobian && jacobian_) {
    result.jacobian = workspace.arena.rows({items_ * setting_.dim, at.lanes});
    (*jacobian_)(workspace, at.lanes, result.inputs, result.jacobian);
  }
  return result;
}

Matrix Coefficient::derivative(Workspace& workspace, const Evaluation& at, Matrix direction) const {
  const Kernels& kernels = setting_.kernels;
  const Extent extent{items_, at.lanes};
  const Extent point{setting_.dim, at.lanes};
  const Matrix out = workspace.arena.rows(extent);
  if (at.jacobian.data != nullptr) {
    for (std::size_t k = 0; k < setting_.dim; ++k) {
      const Matrix column{at.jacobian[k], at.jacobian.stride * setting_.dim};
      kernels.accumulate(k, extent, out, column, direction[k]);
    }
    return out;
  }

  // The step is small beside the coordinates that it moves, whatever their units.
  const Arena::Scope scope(workspace.arena);
  const Matrix x = at.inputs[Argument::x].values;
  double* step = workspace.arena.row(at.lanes);
  double* length = workspace.arena.row(at.lanes);
  std::fill_n(step, at.lanes, 0.0);
  kernels.read(point, direction, {Statistic::sum_squares, as_row(length)});
  for (std::size_t k = 0; k < setting_.dim; ++k) {
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      step[lane] += std::abs(x[k][lane] * direction[k][lane]);
    }
  }
  for (std::size_t lane = 0; lane < at.lanes; ++lane) {
    step[lane] = 1e-7 * (1 + (length[lane] > 0 ? step[lane] / length[lane] : 0));
  }
  Inputs moved = at.inputs;
  moved[Argument::x].values = workspace.arena.rows(point);
  copy(point, x, moved[Argument::x].values);
  kernels.add(point, moved[Argument::x].values, direction, step);
  function_(workspace, at.lanes, moved, out);
  kernels.subtract(extent, out, at.value);
  kernels.unary(Unary::reciprocal, at.lanes, 1.0, step, step);
  kernels.scale(extent, out, step);
  return out;
}

}  // namespace mlp::detail
