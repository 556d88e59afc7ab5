#include "probes/sounding.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {
namespace {

std::size_t sounding_size(const Evaluator& evaluator, double work) {
  constexpr double fewest = 4 * pack;
  constexpr double most = 1024;
  constexpr double long_paths = 256;  // whose fit needs no more of them than a short one's does
  work *= std::clamp(
      evaluator.sample_work({}) / static_cast<double>(evaluator.request().noises) / long_paths, 1.0,
      8.0);
  return padded(
      static_cast<std::size_t>(std::clamp(work / evaluator.sample_work({}), fewest, most)));
}

}  // namespace

Sounding::Sounding(Workspace& workspace, const Evaluator& evaluator, std::uint32_t stream,
                   double work)
    : setting_(evaluator.request().model.setting),
      steps_(evaluator.plan().drawn_steps(evaluator.index({}))),
      size_(sounding_size(evaluator, work)),
      terms_(std::min<std::size_t>(steps_, Profile::most_terms)),
      values_(workspace.arena.rows({setting_.components, size_})),
      noise_(workspace.arena.rows({terms_ * setting_.noises, size_})) {
  const Trial trial(workspace);
  Arena& arena = workspace.arena;
  std::vector<Profile> basis;
  for (std::size_t term = 0; term < terms_; ++term) {
    std::vector<double> alone(term + 1);
    alone[term] = 1;
    basis.emplace_back(alone, steps_);
  }
  const std::size_t width = evaluator.plan().capacity();
  for (std::size_t first = 0; first < size_; first += width) {
    const Arena::Scope scope(arena);
    const Extent noises{setting_.noises, std::min(width, size_ - first)};
    const Tile points = evaluator.request().tile(workspace, stream, first, noises.lanes);
    const Matrix found = evaluator.probe(workspace, {{}, 0, 1}, points, nullptr);
    for (std::size_t row = 0; row < setting_.components; ++row) {
      std::replace_copy_if(
          found[row], found[row] + noises.lanes, values_[row] + first,
          [](double value) { return !std::isfinite(value); }, 0.0);
    }
    const Rows<float> normals = arena.rows<float>(noises);
    for (std::uint32_t step = 0; step < steps_; ++step) {
      setting_.kernels.normals(points.draws(path_tag(terminal_tag)), step * slots_for(noises.rows),
                               noises, normals);
      for (std::size_t term = 0; term < terms_; ++term) {
        setting_.kernels.accumulate(step, noises,
                                    noise_.from_row(term * noises.rows).from_lane(first), normals,
                                    basis[term][step]);
      }
    }
  }
}

std::vector<double> Sounding::noise_sum(std::size_t term,
                                        const std::vector<double>& weights) const {
  std::vector<double> sums(setting_.noises);
  for (std::size_t i = 0; i < sums.size(); ++i)
    sums[i] = dot(weights.data(), noise_[(term * sums.size()) + i], size_);
  return sums;
}

std::vector<double> Sounding::along(const std::vector<double>& weights) const {
  std::vector<double> sums(size_);
  setting_.kernels.read(
      {weights.size(), size_}, noise_,
      {Statistic::sum, as_row(sums.data()), /*logarithmic=*/false, weights.data()});
  return sums;
}

}  // namespace mlp::detail
