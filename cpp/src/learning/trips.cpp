#include "learning/trips.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "equation/tour.hpp"
#include "guides/course.hpp"
#include "guides/walls.hpp"

namespace mlp::detail {

std::vector<double> node_times(const Request& request, const Steering& steering) {
  if (steering.calendar) return steering.calendar->nodes(request.horizon);
  Arena arena;
  double horizon = request.horizon;
  const Tile start{1, &horizon};
  const Path grid = grid_of(arena, steering, {start, {}, {}});
  Stops cells(arena, request.model.setting.clock, grid, {&horizon}, steering.cells);
  std::vector<double> times{horizon};
  for (std::size_t index = 0; index < steering.cell_count(); ++index) {
    cells.head_for(static_cast<int>(index));
    times.push_back(std::max(times.back() - cells.dt[0], 0.0));
  }
  times.back() = 0;
  return times;
}

void use_training_calendar(const Request& request, int cells, double early, Steering& steering) {
  if (!steering.calendar) return;
  steering.calendar =
      std::make_shared<Calendar>(request.model, request.horizon, steering.stops, cells, early);
}

// A label is the guide plus the residuals still to come. Later ones count for less, and are never
// amplified: that lowers the noise, and costs only more rounds.
class Trips::Recorder final : public Log {
 public:
  Recorder(Arena& arena, const Trips& trips, const Share& share, const Steering& steering)
      : trips_(trips),
        share_(share),
        steering_(steering),
        first_(share.first),
        growth_(steering.model.setting, share.count),
        growths_(arena.rows({trips.nodes() * growth_.matrices().rows, share.count})) {}

  void node(std::size_t index, const Sites& at, Matrix solution, Matrix frozen) override {
    copy({trips_.state_rows_, at.tile.lanes}, at.tile.x, trips_.x(index).from_lane(first_));
    flatten(trips_.box_, at.tile, trips_.x(index).from_lane(first_));
    copy(growth_.vectors(), solution, trips_.guesses(index).from_lane(first_));
    for (std::size_t lane = 0; lane < at.tile.lanes; ++lane) {
      trips_.weights(index)[first_ + lane] = growth_.norm(frozen, steering_.scale, lane);
    }
  }

  void cell(std::size_t index, Matrix residual, Matrix growth) override {
    copy(growth_.vectors(), residual, labels(index));
    copy(growth_.matrices(), growth, growth_of(index));
    if (const double* going = std::exchange(going_, nullptr))
      steering_.model.setting.kernels.scale(growth_.matrices(), growth_of(index), going);
  }

  void date(std::size_t /*node*/, Matrix cash, const double* going) override {
    trips_.note_cash(share_, cash);
    going_ = going;
  }

  void finish(Arena& arena, double forgetting) const {
    const Kernels& kernels = steering_.model.setting.kernels;
    const Extent values = growth_.vectors();
    const std::size_t last = trips_.nodes() - 1;
    const double kept = std::exp(-forgetting / static_cast<double>(last));
    double* carried = arena.row(values.lanes);
    fill(values, labels(last), 0.0);
    for (std::size_t index = last; index-- > 0;) {
      for (std::size_t lane = 0; lane < values.lanes; ++lane) {
        carried[lane] = kept / std::max(growth_.norm(growth_of(index), steering_.scale, lane), 1.0);
      }
      kernels.scale(growth_.matrices(), growth_of(index), carried);
      growth_.add_product(labels(index), growth_of(index), labels(index + 1));
    }
    for (std::size_t index = 0; index <= last; ++index)
      kernels.add(values, labels(index), trips_.guesses(index).from_lane(first_));
  }

 private:
  [[nodiscard]] Matrix labels(std::size_t index) const {
    return trips_.labels(index).from_lane(first_);
  }
  [[nodiscard]] Matrix growth_of(std::size_t index) const {
    return growths_.from_row(index * growth_.matrices().rows);
  }

  const Trips& trips_;
  const Share& share_;
  const Steering& steering_;
  std::size_t first_;
  Growth growth_;
  Matrix growths_;
  const double* going_ = nullptr;  // at the end of this cell, if that is a date
};

Trips::Trips(const Request& request, std::size_t nodes, std::size_t paths, std::uint32_t stream)
    : request_(request),
      state_rows_(request.model.setting.state_rows()),
      nodes_(nodes),
      paths_(paths),
      stream_(stream),
      box_(request.model.sampler->box()),
      rows_(memory_.rows({nodes * rows_per_node(), paths})),
      least_cash_(memory_.rows({request.components, paths})) {
  fill({request.components, paths}, least_cash_, unbounded);
}

void Trips::note_cash(const Share& share, Matrix cash) const {
  for (std::size_t row = 0; cash.data != nullptr && row < request_.components; ++row) {
    double* least = least_cash_[row] + share.first;
    for (std::size_t lane = 0; lane < share.count; ++lane)
      least[lane] = std::min(least[lane], cash[row][lane]);
  }
}

// z at the start can be learnt only from a cloud around it. Steps with much noise and hardly any
// time make that cloud, inside the process's own domain. A non-local f also needs u at partners.
Tile Trips::starts(Workspace& workspace, const Share& share) const {
  const bool exact = request_.model.sampler->exact();
  const double widest = exact ? 1.2 : 0.9;  // times the noise over the whole horizon
  constexpr double instant = 1e-8;
  constexpr std::uint32_t euler_steps = 24;
  constexpr std::size_t partner_every = 4;
  Arena& arena = workspace.arena;
  const Model& model = request_.model;
  const Extent extent{request_.noises, share.count};
  const std::uint64_t first = (share.round * paths_) + share.first;
  const Tile tile = request_.independent_tile(workspace, stream_, first, share.count);

  const Arena::Scope scope(arena);
  const auto words = arena.rows<std::uint32_t>({4, share.count});
  const Rows<float> noise = arena.rows<float>(extent);
  model.setting.kernels.words(tile.draws(site_tag(0)), 0, share.count, words);
  double* dt = arena.row(share.count);
  double* root = arena.row(share.count);
  std::fill_n(dt, share.count, instant * request_.horizon);
  std::fill_n(root, share.count, std::sqrt(dt[0]));
  Path path{tile, {}, {}};
  path.x = tile.x;
  const std::uint32_t steps = exact ? 1 : euler_steps;
  for (std::uint32_t step = 0; step < steps && model.sampler->can_mirror(); ++step) {
    model.setting.kernels.normals(tile.draws(path_tag(step)), 0, extent, noise);
    workspace.cost.normals += extent.rows * extent.lanes;
    for (std::size_t lane = 0; lane < share.count; ++lane) {
      const double uniform = words[0][lane] * 0x1p-32;
      const auto factor =
          static_cast<float>(widest * uniform * uniform / std::sqrt(instant * steps));
      for (std::size_t i = 0; i < extent.rows; ++i) noise[i][lane] *= factor;
      const double way = words[1][lane] * 0x1p-32 / std::sqrt(instant * steps);
      for (std::size_t i = 0; i < share.lead.size() && lane % 2 == 1; ++i)
        noise[i][lane] += static_cast<float>(way * share.lead[i]);
    }
    model.sampler->step(workspace, path, {tile, dt, root, noise, /*first=*/false});
  }
  if (!model.f.uses(Argument::u2)) return tile;
  const Matrix partners = (*model.partner)(workspace, tile);
  for (std::size_t i = 0; i < request_.dim; ++i) {
    for (std::size_t lane = 0; lane < share.count; lane += partner_every)
      tile.x[i][lane] = partners[i][lane];
  }
  return tile;
}

double Trips::least_paid(std::size_t row) const {
  const double* g = labels(nodes_ - 1)[row];
  return std::min(*std::min_element(g, g + paths_),
                  *std::min_element(least_cash_[row], least_cash_[row] + paths_));
}

double Trips::roughness(const Fit& fit) const {
  double sum = 0;
  for (std::size_t row = 0; row < request_.components; ++row) {
    // The last cells also hold the guide's error at T.
    for (std::size_t node = 0; node + 3 < nodes_; ++node) {
      for (std::size_t path = 0; path < paths_; ++path) {
        const auto miss = [&](std::size_t at) {
          return labels(at)[row][path] - guesses(at)[row][path];
        };
        sum += std::pow((miss(node) - miss(node + 1)) / fit.scale[row], 2);
      }
    }
  }
  return sum;
}

void Trips::load(const Piece* pieces, const FittedSurface& surface, const NetworkPass& pass) const {
  const Kernels& kernels = request_.model.setting.kernels;
  const Network& network = *surface.fit().network;
  for (std::size_t lane = 0; lane < pass.lanes; lane += pack, ++pieces) {
    kernels.narrow({state_rows_, pack}, x(pieces->node).from_lane(pieces->first),
                   network.origin.data(), network.unit.data(), pass.x.from_lane(lane));
    surface.set_time(pass, times[pieces->node], surface.knot(times[pieces->node]), lane, pack);
  }
  kernels.network_inputs(pass);
}

void Trips::wander(Workspace& workspace, const Share& share) {
  const Arena::Scope scope(workspace.arena);
  const Tile from = starts(workspace, share);
  const Extent extent{state_rows_, share.count};
  const Extent values{request_.components, share.count};
  Tour tour(workspace, request_.model, trip_from(from, share.steps, /*stops=*/true));
  const Path& path = tour.path();
  copy(extent, from.x, x(0).from_lane(share.first));
  for (std::size_t node = 1; node < nodes_; ++node) {
    const Matrix cash = labels(node).from_lane(share.first);
    const Matrix offers = guesses(node).from_lane(share.first);
    fill(values, cash, 0.0);
    fill(values, offers, -unbounded);
    std::fill_n(weights(node) + share.first, share.count, 1.0);
    tour.go(request_.horizon - times[node],
            [&](double /*remaining*/, const Settlement& settlement) {
              note_cash(share, settlement.cash);
              if (settlement.cash.data != nullptr) copy(values, settlement.cash, cash);
              if (settlement.offer != nullptr) copy(values, as_row(settlement.offer), offers);
              std::copy_n(path.alive, share.count, weights(node) + share.first);
              revive(extent, path.x, path.alive);
            });
    copy(extent, path.x, x(node).from_lane(share.first));
  }
  tour.close(labels(nodes_ - 1).from_lane(share.first));
}

void Trips::follow(Workspace& workspace, const Share& share, const Steering& steering) {
  const Arena::Scope scope(workspace.arena);
  const Tile from = starts(workspace, share);
  Walk walk(workspace, *request_.model.sampler,
            trip_from(from, share.steps, !steering.stops.empty()));
  Recorder recorder(workspace.arena, *this, share, steering);
  const Matrix values = workspace.arena.rows({request_.components, share.count});
  Course(workspace, steering, walk, /*mirror_image=*/false).to_end(values, &recorder);
  recorder.finish(workspace.arena, share.forgetting);
}

}  // namespace mlp::detail
