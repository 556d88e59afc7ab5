#include "probes/sounding.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {
namespace {

std::size_t sounding_size(const Evaluator& evaluator, double work) {
  constexpr double fewest = 4 * pack;
  constexpr double most = 1024;
  return padded(
      static_cast<std::size_t>(std::clamp(work / evaluator.sample_work({}), fewest, most)));
}

}  // namespace

Sounding::Sounding(Workspace& workspace, const Evaluator& evaluator, std::uint32_t stream,
                   double work)
    : arena_(workspace.arena),
      setting_(evaluator.request().model.setting),
      size_(sounding_size(evaluator, work)),
      values_(arena_.rows({setting_.components, size_})),
      noise_(arena_.rows({setting_.noises, size_})) {
  const Trial trial(workspace);
  const std::uint32_t steps = evaluator.plan().drawn_steps(evaluator.index({}));
  const std::size_t width = evaluator.plan().capacity();
  for (std::size_t first = 0; first < size_; first += width) {
    const Arena::Scope scope(arena_);
    const Extent noises{setting_.noises, std::min(width, size_ - first)};
    const Tile points = evaluator.request().tile(workspace, stream, first, noises.lanes);
    const Matrix found = evaluator.probe(workspace, {{}, 0, 1}, points, nullptr);
    for (std::size_t row = 0; row < setting_.components; ++row) {
      std::replace_copy_if(
          found[row], found[row] + noises.lanes, values_[row] + first,
          [](double value) { return !std::isfinite(value); }, 0.0);
    }
    const Rows<float> normals = arena_.rows<float>(noises);
    for (std::uint32_t step = 0; step < steps; ++step) {
      setting_.kernels.normals(points.draws(path_tag(terminal_tag)), step * slots_for(noises.rows),
                               noises, normals);
      setting_.kernels.accumulate(step, noises, noise_.from_lane(first), normals,
                                  1 / std::sqrt(static_cast<double>(steps)));
    }
  }
}

std::vector<double> Sounding::noise_sum(const double* weights) const {
  std::vector<double> sums(setting_.noises);
  for (std::size_t i = 0; i < sums.size(); ++i) sums[i] = dot(weights, noise_[i], size_);
  return sums;
}

double* Sounding::along(const std::vector<double>& axis) const {
  const Matrix out = arena_.rows({1, size_});
  setting_.kernels.read({setting_.noises, size_}, noise_,
                        {Statistic::sum, out, /*logarithmic=*/false, axis.data()});
  return out[0];
}

}  // namespace mlp::detail
