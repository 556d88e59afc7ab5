#include "blocks/expiry.hpp"

#include <cmath>

#include "equation/differences.hpp"

namespace mlp::detail {
namespace {

// As the user gave them, which a way through logarithms would round.
Matrix states_of(Arena& arena, const Request& request) {
  const std::size_t memory = request.model.setting.memory;
  const Matrix x = arena.rows({request.dim + memory, request.points});
  for (std::size_t i = 0; i < request.x.size(); ++i)
    x[i % request.dim][i / request.dim] = request.x[i];
  for (std::size_t i = 0; i < request.m.size(); ++i)
    x[request.dim + (i % memory)][i / memory] = request.m[i];
  return x;
}

// Fills z and grad, and the doubt in grad.
void take_slopes(Workspace& workspace, const Request& request, Matrix outputs, Matrix doubts) {
  constexpr double rounding = 1e-15;
  Arena& arena = workspace.arena;
  const Model& model = request.model;
  const Sampler& sampler = *model.sampler;
  const Tile at = request.tile(workspace, 0, 0, padded(request.points));
  const Extent extent{request.components * request.dim, at.lanes};
  const Evaluation g = [&](Matrix out) { model.g(workspace, at.lanes, at.x, out); };
  const Matrix centre = arena.rows({request.components, at.lanes});
  g(centre);
  const Matrix slopes = arena.rows(extent);
  const Matrix errors = arena.rows(extent);
  const Differences differences(arena, sampler, at, g);
  for (std::size_t i = 0; i < request.dim; ++i)
    differences.wary_slopes(i, 1, centre, slopes, errors);
  for (std::size_t row = 0; row < extent.rows; ++row) {
    const std::size_t i = row % request.dim;
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      const DifferenceStep step = difference_step(sampler, i, at.x[i][lane]);
      errors[row][lane] += (step.error * std::abs(slopes[row][lane])) +
                           (rounding * std::abs(centre[row / request.dim][lane]) / step.length);
    }
  }
  std::fill_n(at.remaining, at.lanes, rounding * model.setting.clock.T);  // sigma's last piece
  sampler.to_z(workspace, at, slopes, outputs.from_row(request.components));
  sampler.leave_chart(arena, at, slopes);
  sampler.leave_chart(arena, at, errors);
  const Extent grad{request.components * request.grad_rows(), at.lanes};
  copy(grad, slopes, outputs.from_row(request.first_grad()));
  copy(grad, errors, doubts.from_row(request.first_grad()));
}

}  // namespace

Moments at_expiry(Workspace& workspace, const Request& request) {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Matrix outputs = cleared(arena, request.outputs(), request.points);
  const Matrix doubts = cleared(arena, request.outputs(), request.points);
  request.model.g.without_logarithms()(workspace, request.points, states_of(arena, request),
                                       outputs);
  if (request.gradient) take_slopes(workspace, request, outputs, doubts);

  Moments moments{1};
  moments.cost = expiry_cost(request);
  for (std::size_t row = 0; row < request.outputs(); ++row) {
    for (std::uint64_t target = 0; target < request.targets(); ++target) {
      const double value = moments.mean.emplace_back(outputs[row][target % request.points]);
      moments.squares.push_back(0);
      moments.low.push_back(value - doubts[row][target % request.points]);
      moments.high.push_back(value + doubts[row][target % request.points]);
    }
  }
  return moments;
}

}  // namespace mlp::detail
