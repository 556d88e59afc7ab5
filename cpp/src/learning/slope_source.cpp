#include "learning/slope_source.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "diffusions/linear.hpp"
#include "guides/fitted.hpp"
#include "guides/growth.hpp"

namespace mlp::detail {
namespace {

constexpr std::uint32_t slope_trial_stream = 0xFFFFFFFC;

// f's slopes at points along the trips, with made-up z of many sizes. Every other lane has the
// opposite z to the one before.
class SlopeTrial {
 public:
  SlopeTrial(Workspace& workspace, const Request& request, const Trips& trips,
             const Guidance& guidance, std::size_t lanes)
      : workspace_(workspace),
        request_(request),
        model_(request.model),
        kernels_(model_.setting.kernels),
        extent_{request.noises, lanes},
        solution_(workspace.arena.rows({model_.f.solution_rows(), lanes})) {
    constexpr int octaves = 8;
    const Fit& fit = *guidance.fit;
    const Tile tile = request.tile(workspace, slope_trial_stream, 0, lanes);
    const std::size_t components = request.components;
    const Rows<float> noise = workspace.arena.rows<float>({model_.f.solution_rows(), lanes});
    for (std::uint32_t lane = 0; lane < lanes; ++lane) tile.theta[2][lane] += lane;
    kernels_.normals(tile.draws(path_tag(0)), 0, {model_.f.solution_rows(), lanes}, noise);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const std::size_t pair = lane / 2;
      const std::size_t knot = 1 + ((pair * 7) % (trips.nodes() - 1));
      for (std::size_t i = 0; i < model_.setting.state_rows(); ++i)
        tile.x[i][lane] = trips.x(trips.nodes() - 1 - knot)[i][pair % trips.paths()];
      tile.remaining[lane] = std::max(fit.times[knot], 1e-6 * request.horizon);
      const double size = std::ldexp(lane % 2 == 0 ? 1 : -1, static_cast<int>(pair % octaves) - 3) /
                          std::sqrt(request.horizon * static_cast<double>(request.noises));
      for (std::size_t row = 0; row < model_.f.solution_rows(); ++row) {
        solution_[row][lane] = model_.f.is_z(row)
                                   ? size * guidance.scale[(row - components) / request.noises] *
                                         static_cast<double>(noise[row][2 * pair])
                                   : fit.mean[(knot * components) + (row % components)];
      }
    }
    sites_ = model_.sites(workspace, tile);
    Guidance full = guidance;
    full.source = SlopeSource::every_coordinate;
    slopes_ = slopes_by(full);
    work = Slopes(model_, full, request.horizon).work() * static_cast<double>(lanes);
  }

  // The mean share of b's square that lies outside the guidance's directions.
  [[nodiscard]] double missed_by_directions(const Guidance& guidance) const {
    Arena& arena = workspace_.arena;
    const Arena::Scope scope(arena);
    const Slopes slopes(model_, guidance, request_.horizon);
    const Matrix basis = slopes.directions(arena, sites_.tile, z());
    const Matrix rest = repeated(arena, extent_, 1, b());
    double* along = arena.row(extent_.lanes);
    for (std::size_t row = 0; row < slopes.direction_count() * extent_.rows; row += extent_.rows) {
      kernels_.dot(extent_, rest, basis.from_row(row), along);
      kernels_.add(extent_, rest, basis.from_row(row), {-1.0, along});
    }
    return share(extent_, rest, b());
  }

  [[nodiscard]] double missed_by_f_slopes(Guidance guidance) const {
    guidance.source = SlopeSource::f_slopes;
    const Arena::Scope scope(workspace_.arena);
    const Matrix given = slopes_by(guidance);
    const Extent a{entries(), extent_.lanes};
    kernels_.subtract({entries() + extent_.rows, extent_.lanes}, given, slopes_);
    return std::max(share(a, given, slopes_), share(extent_, given.from_row(entries()), b()));
  }

  // Of length 1: one lane's b, or the part that it shares with the lane of the opposite z.
  [[nodiscard]] std::vector<float> direction(std::size_t lane, bool shared) const {
    std::vector<double> sum(extent_.rows);
    for (std::size_t i = 0; i < sum.size(); ++i)
      sum[i] = b()[i][lane] + (shared ? b()[i][lane ^ 1U] : 0);
    const double length = std::sqrt(std::inner_product(sum.begin(), sum.end(), sum.begin(), 0.0));
    std::vector<float> unit;
    unit.reserve(sum.size());
    for (const double entry : sum)
      unit.push_back(length > 0 && std::isfinite(length) ? static_cast<float>(entry / length) : 0);
    return unit;
  }

  // Least squares, on lanes that all count the same. Empty if that fails.
  [[nodiscard]] std::vector<float> map_from_z() const {
    const std::size_t dim = extent_.rows;
    std::vector<double> gram(dim * dim);
    std::vector<double> right(dim * dim);
    std::vector<double> in(dim);
    std::vector<double> out(dim);
    for (std::size_t lane = 0; lane < extent_.lanes; lane += 2) {
      for (std::size_t i = 0; i < dim; ++i) {
        in[i] = z()[i][lane];
        out[i] = b()[i][lane] - b()[i][lane + 1];
      }
      const double square = std::inner_product(in.begin(), in.end(), in.begin(), 0.0);
      for (std::size_t i = 0; i < dim; ++i) {
        for (std::size_t j = 0; j < dim; ++j) {
          gram[(i * dim) + j] += in[i] / square * in[j];
          right[(i * dim) + j] += in[i] / square * out[j];
        }
      }
    }
    const auto smaller = [](double p, double q) { return std::abs(p) < std::abs(q); };
    if (!solve_in_place(gram.data(), dim, right.data(), dim)) return {};
    const double largest = std::abs(*std::max_element(right.begin(), right.end(), smaller));
    std::vector<float> map(dim * dim);
    for (std::size_t i = 0; i < map.size(); ++i)
      map[i] = static_cast<float>(right[(i % dim * dim) + (i / dim)] / largest);
    if (!std::all_of(map.begin(), map.end(), [](float entry) { return std::isfinite(entry); }))
      map.clear();
    return map;
  }

  double work = 0;

 private:
  [[nodiscard]] std::size_t entries() const { return request_.components * request_.components; }
  [[nodiscard]] Matrix z() const { return solution_.from_row(request_.components); }
  [[nodiscard]] Matrix b() const { return slopes_.from_row(entries()); }

  // a and then b, in the arena.
  [[nodiscard]] Matrix slopes_by(const Guidance& guidance) const {
    const Extent extent{entries() + extent_.rows, extent_.lanes};
    const Matrix slopes = workspace_.arena.rows(extent);
    fill(extent, slopes, 0.0);
    const Matrix f = workspace_.arena.rows({request_.components, extent_.lanes});
    Slopes(model_, guidance, request_.horizon)(workspace_, sites_, solution_, f, slopes,
                                               slopes.from_row(entries()));
    return slopes;
  }

  // Lanes outside f's domain do not count.
  [[nodiscard]] double share(Extent extent, Matrix part, Matrix whole) const {
    const Matrix squares = workspace_.arena.rows({2, extent.lanes});
    kernels_.dot(extent, part, part, squares[0]);
    kernels_.dot(extent, whole, whole, squares[1]);
    double sum = 0;
    for (std::size_t lane = 0; lane < extent.lanes; ++lane) {
      if (squares[0][lane] > 0) sum += std::fmin(squares[0][lane] / squares[1][lane], 1.0);
    }
    return sum / static_cast<double>(extent.lanes);
  }

  Workspace& workspace_;
  const Request& request_;
  const Model& model_;
  const Kernels& kernels_;
  Extent extent_;
  Matrix solution_;
  Sites sites_{};
  Matrix slopes_{};
};

// Adds the direction that helps most, while any helps much. Returns whether they are enough.
bool find_directions(const SlopeTrial& trial, const Request& request, double good_enough,
                     Guidance& guidance) {
  constexpr std::size_t most_directions = 5;
  constexpr double worth_adding = 0.8;  // of what is missed may be left
  double missed = trial.missed_by_directions(guidance);
  for (std::size_t count = 0; count < most_directions && missed > good_enough; ++count) {
    Guidance best = guidance;
    double least = worth_adding * missed;
    const auto consider = [&](const Guidance& candidate) {
      const double left = trial.missed_by_directions(candidate);
      if (!(left < least)) return;
      best = candidate;
      least = 0.99 * left;  // so that the plainer of two equals is kept
    };
    for (int kind = 0; kind < varying_kinds; ++kind) {
      Guidance candidate = guidance;
      candidate.varying_directions.push_back(kind);
      if (kind == along_x && request.noises != request.dim) continue;
      if (kind != along_map || !guidance.direction_map.empty()) consider(candidate);
    }
    for (std::size_t index = 0; index <= pack; ++index) {
      Guidance candidate = guidance;
      const std::vector<float> fixed = index == 0 ? std::vector<float>(request.noises, 1)
                                                  : trial.direction(index - 1, index % 2 == 0);
      candidate.fixed_directions.insert(candidate.fixed_directions.end(), fixed.begin(),
                                        fixed.end());
      consider(candidate);
    }
    if (least == worth_adding * missed) break;
    guidance = best;
    missed = trial.missed_by_directions(guidance);
  }
  return missed <= good_enough;
}

}  // namespace

double choose_slope_source(Workspace& workspace, const Request& request, const Trips& trips,
                           SlopeSlack slack, Guidance& guidance) {
  constexpr std::size_t few_coordinates = 4;
  constexpr std::size_t largest_map = 256;

  const Driver& f = request.model.f;
  const bool searches = f.uses_gradient() && request.noises > few_coordinates;
  guidance.source = SlopeSource::every_coordinate;
  if (!searches && !f.has_slopes()) return 0;

  const Arena::Scope scope(workspace.arena);
  const Trial made_up(workspace);
  const SlopeTrial trial(workspace, request, trips, guidance, pack);
  if (f.has_slopes() && trial.missed_by_f_slopes(guidance) < slack.of_f_slopes)
    guidance.source = SlopeSource::f_slopes;
  if (!searches || guidance.source == SlopeSource::f_slopes) return trial.work;

  double work = trial.work;
  Guidance none;
  none.scale = guidance.scale;
  none.source = SlopeSource::directions;
  Guidance directed = none;
  bool found = find_directions(trial, request, slack.of_directions, directed);
  if (!found && request.noises > 2 * few_coordinates && request.noises <= largest_map) {
    const SlopeTrial many(workspace, request, trips, guidance, padded((3 * request.noises) + pack));
    work += many.work;
    directed = std::move(none);
    directed.direction_map = many.map_from_z();
    found = find_directions(many, request, slack.of_directions, directed);
  }
  const auto cost = [&](const Guidance& each) {
    return Slopes(request.model, each, request.horizon).work();
  };
  if (!found || cost(directed) >= cost(guidance)) return work;
  guidance.source = SlopeSource::directions;
  guidance.varying_directions = directed.varying_directions;
  guidance.fixed_directions = directed.fixed_directions;
  guidance.direction_map = directed.direction_map;
  return work;
}

}  // namespace mlp::detail
