#include "diffusions/leaps.hpp"

#include <cmath>

#include "diffusions/omen.hpp"

namespace mlp::detail {
namespace {

class Leaper {
 public:
  Leaper(Workspace& workspace, const Setting& setting, const Path& path)
      : arena_(workspace.arena),
        kernels_(setting.kernels),
        law_(*setting.jumps),
        path_(path),
        lanes_(path.from.lanes) {}

  // Those between two times since the start, where the sizes have one law.
  void add(const double* begin, const double* end, std::size_t period, std::size_t piece,
           std::uint32_t slot, Matrix x) const {
    const Arena::Scope scope(arena_);
    const Extent extent{law_.clocks(), lanes_};
    const Rows<float> counts = arena_.rows<float>(extent);
    kernels_.poisson(aside(path_.draws, Aside::jump_counts), slot, extent,
                     mean_counts(begin, end, period), counts);
    for (std::size_t lane = 0; path_.omen != nullptr && lane < lanes_; ++lane) {
      const double wait = path_.omen->wait[lane];
      if (begin[lane] < wait && wait <= end[lane]) counts[path_.omen->clock[lane]][lane] += 1;
    }
    law_.add_sizes(aside(path_.draws, Aside::jump_sizes), slot, piece, lanes_, counts, x);
  }

  // As under a bridge, the jumps stay random across the push's direction.
  [[nodiscard]] double freedom(std::size_t i, std::size_t lane) const {
    if (law_.pushes_sizes_alone(*path_.shaping.push, lane)) return 1;
    const double along = path_.shaping.push->direction[i][lane];
    return std::sqrt(std::max(1 - (along * along), 0.0));
  }

  // A rare clock keeps its chance, and only the size of its jump is pushed.
  void add_pushed(const double* length, Matrix x) const {
    for (std::size_t lane = 0; lane < lanes_; ++lane) {
      const double remaining = path_.from.remaining[lane];
      double last_deviations = unbounded;
      double sum = 0;
      double mean = 0;
      for (std::size_t i = 0; i < law_.rows(); ++i) {
        const std::size_t clock = std::min(i, law_.clocks() - 1);
        const bool rare = path_.omen != nullptr && path_.omen->rare.includes(clock);
        if (rare && !(path_.omen->clock[lane] == clock && path_.omen->wait[lane] <= length[lane]))
          continue;
        const bool just_one = rare || law_.pushes_sizes_alone(*path_.shaping.push, lane);
        const double deviations =
            path_.shaping.push->radius[lane] * path_.shaping.push->direction[i][lane];
        if (deviations != std::exchange(last_deviations, deviations) || !law_.alike()) {
          sum = law_.tail_sum(i, remaining, length[lane], deviations, just_one);
          mean = law_.tail_sum(i, remaining, length[lane], 0, just_one);
        }
        x[i][lane] += sum - (freedom(i, lane) * mean);
      }
    }
  }

 private:
  [[nodiscard]] Matrix integrals(const double* begin, const double* end, std::size_t period) const {
    const Matrix rows = arena_.rows({2, lanes_});
    for (std::size_t lane = 0; lane < std::min(period, lanes_); ++lane) {
      rows[0][lane] = path_.from.remaining[lane] - begin[lane];
      rows[1][lane] = end[lane] - begin[lane];
    }
    return law_.rate().integrals(arena_, {lanes_, rows[0], rows[1], period});
  }

  [[nodiscard]] Matrix mean_counts(const double* begin, const double* end,
                                   std::size_t period) const {
    if (path_.omen == nullptr) return integrals(begin, end, period);
    double* awake = arena_.row(lanes_);
    for (std::size_t lane = 0; lane < lanes_; ++lane)
      awake[lane] = std::clamp(path_.omen->wait[lane], begin[lane], end[lane]);
    const Matrix late = integrals(awake, end, lanes_);
    if (path_.omen->rare.are_all()) return late;
    const Matrix whole = integrals(begin, end, period);
    const Matrix means = arena_.rows({law_.clocks(), lanes_});
    for (std::size_t clock = 0; clock < law_.clocks(); ++clock)
      std::copy_n((path_.omen->rare.includes(clock) ? late : whole)[clock], padded(lanes_),
                  means[clock]);
    return means;
  }

  Arena& arena_;
  const Kernels& kernels_;
  const JumpLaw& law_;
  const Path& path_;
  std::size_t lanes_;
};

void add_by_piece(Workspace& workspace, const Setting& setting, const Path& path, const double* end,
                  std::uint32_t number, Matrix x) {
  const JumpLaw& law = *setting.jumps;
  const std::size_t lanes = path.from.lanes;
  const std::size_t pieces = law.size_grid().pieces();
  const std::size_t period = number == 0 && end == path.from.remaining ? path.period : lanes;
  const std::vector<double> stops = law.size_grid().stops();
  const Matrix ends = workspace.arena.rows({2, lanes});
  const double* from = path.elapsed;
  for (std::size_t piece = 0; piece < pieces; ++piece) {
    const double* to = piece + 1 < pieces ? ends[piece % 2] : end;
    for (std::size_t lane = 0; piece + 1 < pieces && lane < lanes; ++lane)
      ends[piece % 2][lane] =
          std::clamp(path.from.remaining[lane] - stops[piece], from[lane], end[lane]);
    const auto slot = static_cast<std::uint32_t>(((number * pieces) + piece) * law.rows());
    if (!std::equal(from, from + lanes, to))
      Leaper(workspace, setting, path).add(from, to, period, piece, slot, x);
    from = to;
  }
}

}  // namespace

void add_leaps(Workspace& workspace, const Sampler& sampler, const Path& path,
               const Destination& destination, std::uint32_t number) {
  const Arena::Scope scope(workspace.arena);
  const Setting& setting = sampler.setting();
  const Extent extent{setting.jumps->rows(), path.from.lanes};
  const bool multiplies = setting.jumps->prices() > 0 && !sampler.logarithmic();
  const bool pushed = path.pushes(Push::jumps);
  const Matrix sums = multiplies || pushed ? workspace.arena.rows(extent) : path.x;
  if (multiplies || pushed) fill(extent, sums, 0.0);
  add_by_piece(workspace, setting, path, destination.elapsed, number, sums);
  if (pushed) {
    const Leaper leaper(workspace, setting, path);
    for (std::size_t i = 0; i < extent.rows; ++i) {
      for (std::size_t lane = 0; lane < extent.lanes; ++lane)
        sums[i][lane] *= leaper.freedom(i, lane);
    }
    if (number == 0)
      leaper.add_pushed(path.kind.steered ? destination.end : destination.elapsed, sums);
    if (!multiplies) setting.kernels.add(extent, path.x, sums);
  }
  for (std::size_t i = 0; multiplies && i < extent.rows; ++i) {
    setting.kernels.unary(Unary::exp, extent.lanes, 1.0, sums[i], sums[i]);
    setting.kernels.scale({1, extent.lanes}, path.x.from_row(i), sums[i]);
  }
}

}  // namespace mlp::detail
