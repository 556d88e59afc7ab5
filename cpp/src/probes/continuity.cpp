#include "probes/continuity.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numeric>

#include "equation/differences.hpp"
#include "equation/tour.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

constexpr std::uint32_t continuity_stream = 0xFFFFFF20;
constexpr std::size_t segment_count = 128;
constexpr std::size_t far_one_in = 4;  // of the segments, which go on...
constexpr double far_reach = 4;        // ...to so many times their length

// A segment for each lane, and a function of each lane's point on it.
struct Segments {
  Extent extent;
  Matrix from;
  Matrix to;
  std::size_t values;
  std::function<void(Matrix points, Matrix out)> read;
};

// Each segment is cut in four again and again, and the quarter that is least like the rest is kept.
// A jump shows as a slope far beyond those of the first cut. So does a ramp that is too narrow for
// the samples to hit.
class Zoom {
 public:
  Zoom(Arena& arena, const Segments& segments)
      : segments_(segments),
        lanes_(segments.extent.lanes),
        points_(arena.rows(segments.extent)),
        usual_(cleared(arena, segments.values, lanes_)),
        begins_(lanes_) {
    for (Matrix& node : nodes_) node = arena.rows({segments.values, lanes_});
  }

  bool finds_jump() {
    constexpr int cuts = 11;
    read(0);
    read(parts);
    for (int cut = 0; cut < cuts; ++cut) {
      for (std::size_t node = 1; node < parts; ++node) read(node);
      length_ /= parts;
      for (std::size_t row = 0; cut == 0 && row < segments_.values; ++row) find_usual_slopes(row);
      // The last quarter is there to show the slope beyond a kink.
      for (std::size_t lane = 0; lane < lanes_; ++lane) {
        if (narrows_to_jump(lane, cut == 0 ? parts - 1 : parts)) return true;
      }
    }
    return false;
  }

 private:
  static constexpr std::size_t parts = 4;

  [[nodiscard]] std::array<double, parts> slopes(std::size_t row, std::size_t lane) const {
    std::array<double, parts> each{};
    for (std::size_t part = 0; part < parts; ++part)
      each[part] = (nodes_[part + 1][row][lane] - nodes_[part][row][lane]) / length_;
    return each;
  }

  // A segment may show next to nothing of a kink at its end, so it goes by the others too.
  void find_usual_slopes(std::size_t row) {
    constexpr double far_share = 0.02;  // of a long segment's, which may be huge
    constexpr double rounding = 1e-6;   // of the values, over the shortest length
    double common = 0;
    for (std::size_t lane = 0; lane < lanes_; ++lane) {
      double& own = usual_[row][lane];
      for (const double slope : slopes(row, lane)) own = std::max(own, std::abs(slope));
      own = std::max(own, rounding * std::abs(nodes_[1][row][lane]));
      if (own < unbounded)
        common = std::max(common, own * (lane % far_one_in == 0 ? far_share : 1));
    }
    for (std::size_t lane = 0; lane < lanes_; ++lane)
      usual_[row][lane] = std::max(usual_[row][lane], common);
  }

  void read(std::size_t node) {
    const double offset = length_ * static_cast<double>(node) / parts;
    for (std::size_t row = 0; row < segments_.extent.rows; ++row) {
      const double* from = segments_.from[row];
      const double* to = segments_.to[row];
      for (std::size_t lane = 0; lane < begins_.size(); ++lane)
        points_[row][lane] = from[lane] + ((to[lane] - from[lane]) * (begins_[lane] + offset));
    }
    segments_.read(points_, nodes_[node]);
  }

  bool narrows_to_jump(std::size_t lane, std::size_t choices) {
    constexpr double steep = 16;
    std::size_t oddest = 0;
    double most = 0;
    for (std::size_t row = 0; row < segments_.values; ++row) {
      const std::array<double, parts> each = slopes(row, lane);
      const auto [low, high] = std::minmax_element(each.begin(), each.end());
      const double middle = (each[0] + each[1] + each[2] + each[3] - *low - *high) / 2;
      for (std::size_t part = 0; std::isfinite(middle) && part < choices; ++part) {
        if (std::abs(each[part]) > steep * usual_[row][lane]) return true;
        const double oddness = std::abs(each[part] - middle) / usual_[row][lane];
        if (!(oddness > most)) continue;
        most = oddness;
        oddest = part;
      }
    }
    begins_[lane] += length_ * static_cast<double>(oddest);
    for (std::size_t row = 0; row < segments_.values; ++row) {
      nodes_[0][row][lane] = nodes_[oddest][row][lane];
      nodes_[parts][row][lane] = nodes_[oddest + 1][row][lane];
    }
    return false;
  }

  const Segments& segments_;
  std::size_t lanes_;
  Matrix points_;
  Matrix usual_;  // the slope of each value
  std::array<Matrix, parts + 1> nodes_{};
  double length_ = 1;  // of what is left of a segment, and where that begins
  std::vector<double> begins_;
};

void stretch_some(const Segments& segments) {
  for (std::size_t row = 0; row < segments.extent.rows; ++row) {
    for (std::size_t lane = 0; lane < segments.extent.lanes; lane += far_one_in) {
      const double from = segments.from[row][lane];
      segments.to[row][lane] = from + (far_reach * (segments.to[row][lane] - from));
    }
  }
}

// From the starts to the ends of their paths, with the memory as it was. In the arena.
Segments travelled(Workspace& workspace, const Request& request, const Tile& starts) {
  constexpr int steps = 8;
  const Model& model = request.model;
  const Extent state{model.setting.state_rows(), starts.lanes};
  Segments segments{
      state, starts.x, repeated(workspace.arena, state, 1, starts.x), request.components, {}};
  const Arena::Scope scope(workspace.arena);
  Tour tour(workspace, model, trip_from(starts, steps, /*stops=*/false));
  tour.go(request.horizon);
  copy({request.dim, starts.lanes}, tour.path().x, segments.to);
  if (model.sampler->box().low.empty()) stretch_some(segments);
  return segments;
}

// Where a coordinate's scale is a guess, much wider differences must still see smooth samples. A
// kink of the payoff that noise smooths out is met by next to none of them.
void require_resolved(Arena& arena, const Sampler& sampler, const Tile& starts,
                      const Evaluation& evaluate) {
  constexpr double steps = 32;
  constexpr double of_slope = 0.05;
  constexpr double of_value = 1e-6;  // over those steps: less may be rounding, or of high order
  constexpr std::size_t most_bent = segment_count / 16;
  const std::size_t dim = sampler.setting().dim;
  const Extent values{sampler.setting().components, starts.lanes};
  const Matrix centre = arena.rows(values);
  const Matrix slopes = arena.rows({values.rows * dim, values.lanes});
  const Matrix doubts = arena.rows({values.rows * dim, values.lanes});
  const auto largest = [&](const double* row) {
    return std::accumulate(row, row + values.lanes, 0.0,
                           [](double most, double each) { return std::max(most, std::abs(each)); });
  };
  evaluate(centre);
  const Differences differences(arena, sampler, starts, evaluate);
  for (std::size_t i = 0; i < dim; ++i) {
    if (known_movement(sampler, i) > 0) continue;
    differences.wary_slopes(i, steps, centre, slopes, doubts);
    for (std::size_t k = 0; k < values.rows; ++k) {
      const double slope = of_slope * largest(slopes[(k * dim) + i]);
      const double change = of_value * largest(centre[k]);
      std::size_t bent = 0;
      for (std::size_t lane = 0; lane < values.lanes; ++lane) {
        const double width = steps * difference_step(sampler, i, starts.x[i][lane]).length;
        if (doubts[(k * dim) + i][lane] > std::max(slope, change / width)) ++bent;
      }
      require(bent <= most_bent,
              "sigma is singular, so the gradient needs differences in x, but the "
              "payoff bends too sharply in x[",
              i,
              "] for them: move the point off a kink, or shift "
              "and scale that coordinate so that it is about as large as the changes that matter");
    }
  }
}

}  // namespace

// A narrow band is met only by chance, so a user's g gets as many segments as are cheap.
bool g_jumps(Workspace& workspace, const Request& request) {
  constexpr std::size_t most_segments = 4096;
  constexpr std::size_t most_entries = 1U << 15U;
  const Arena::Scope scope(workspace.arena);
  const Trial trial(workspace);
  const std::size_t count =
      request.model.g.has_formula()
          ? segment_count
          : padded(std::clamp(most_entries / request.dim, segment_count, most_segments));
  Segments segments = travelled(workspace, request,
                                request.independent_tile(workspace, continuity_stream, 0, count));
  segments.read = [&](Matrix x, Matrix out) { request.model.g(workspace, count, x, out); };
  return Zoom(workspace.arena, segments).finds_jump();
}

bool f_jumps(Workspace& workspace, const Request& request) {
  Arena& arena = workspace.arena;
  const Arena::Scope scope(arena);
  const Trial trial(workspace);
  const Tile sites = request.independent_tile(workspace, continuity_stream, 0, segment_count);
  const Extent values{request.components, segment_count};
  Segments segments{values, arena.rows(values), arena.rows(values), values.rows, {}};
  request.model.g(workspace, segment_count, travelled(workspace, request, sites).to, segments.to);
  // f may take u far from g, so some segments begin at 0 or beyond it.
  for (std::size_t lane = 0; lane < segment_count; ++lane) {
    constexpr std::array shares{0.0, 1.0, -1.0};
    sites.remaining[lane] = request.horizon * (static_cast<double>(lane) + 0.5) / segment_count;
    for (std::size_t row = 0; row < values.rows; ++row)
      segments.from[row][lane] =
          shares.at(lane % shares.size()) * segments.to[row][(lane + 1) % segment_count];
  }
  stretch_some(segments);
  segments.read = [&](Matrix u, Matrix out) { request.model.f(workspace, {sites}, u, out); };
  return Zoom(arena, segments).finds_jump();
}

void require_differentiable(Workspace& workspace, const Evaluator& evaluator) {
  const Request& request = evaluator.request();
  if (!request.singular) return;
  const Request plain = request.values_only();
  // A fixed method's first level may be deep, and so its samples costly.
  Tuning tuning = evaluator.tuning();
  tuning.start.resize(request.components);
  tuning.pathwise = false;
  tuning.ridge.clear();  // a control variate would hide the size of the samples
  tuning.steps = evaluator.plan().scheme().steps[0];
  const Evaluator sampler = nested_evaluator(workspace, plain, tuning);
  const Arena::Scope scope(workspace.arena);
  const Trial trial(workspace);
  const Tile starts = plain.independent_tile(workspace, continuity_stream, 0, segment_count);
  Segments segments = travelled(workspace, plain, starts);
  segments.read = [&](Matrix x, Matrix out) {
    const Tile points{starts.lanes, starts.remaining, x, starts.theta};
    for (int level = terminal_level; level < std::min(sampler.levels(), 2); ++level) {
      const Arena::Scope own_scope(workspace.arena);
      request.model.setting.kernels.accumulate(
          level == terminal_level ? 0 : 1, {request.components, segment_count}, out,
          sampler.probe(workspace, {{level}, 1, 1}, points, nullptr));
    }
  };
  require(!Zoom(workspace.arena, segments).finds_jump(),
          "sigma is singular (a zero volatility or a perfect correlation), so the gradient needs "
          "the derivatives of the samples, but the payoff or f jumps, or nearly so: remove the "
          "redundant coordinates, or smooth it");
  require_resolved(workspace.arena, *request.model.sampler, starts,
                   [&](Matrix out) { segments.read(starts.x, out); });
}

}  // namespace mlp::detail
