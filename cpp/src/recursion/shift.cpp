// The baselines that do not depend on x. Random times have a density in proportion to the weight.
#include <algorithm>
#include <cmath>

#include "recursion/baseline.hpp"

namespace mlp::detail {
namespace {

class Shift : public Baseline {
 public:
  Shift(const Model& model, const Tuning& tuning)
      : model_(model),
        kernels_(model.setting.kernels),
        shift_(tuning.shift),
        start_(tuning.start) {}

  void fill_start(Workspace& /*workspace*/, const Sites& sites, Matrix solution) const final {
    const std::size_t components = model_.setting.components;
    for (std::size_t row = 0; row < model_.f.solution_rows(); ++row) {
      const bool zero = model_.f.is_z(row) || start_.empty();
      std::fill_n(solution[row], sites.tile.lanes, zero ? 0.0 : start_[row % components]);
    }
  }

  void take_out(Arena& /*arena*/, const Sites& sites, Matrix solution, Matrix f) const override {
    if (shift_ != 0)
      kernels_.add({model_.setting.components, sites.tile.lanes}, f, solution, shift_);
  }

  void to_end(Workspace& workspace, Walk& walk, bool mirror_image, Matrix out,
              Matrix /*control*/) const final {
    const Arena::Scope scope(workspace.arena);
    const Tile& tile = walk.path().from;
    const Destination end{tile.remaining, 1.0, mirror_image};
    if (model_.sampler->exact()) {
      const Reading reading = model_.g.reading(workspace, tile.lanes);
      walk.to(end, reading);
      model_.g.finish(workspace, tile.lanes, reading, out);
    } else {
      // The coefficients need the memory in which a user's g would have its x put.
      const Matrix x = workspace.arena.rows({model_.setting.dim, tile.lanes});
      walk.to(end, {Statistic::store, x});
      model_.g(workspace, tile.lanes, x, out);
    }
  }

  void to_site(Workspace& /*workspace*/, Walk& walk, const Destination& destination,
               const Sites& sites) const final {
    walk.to(destination, {Statistic::store, sites.tile.x});
  }

  [[nodiscard]] bool weighs() const override { return shift_ != 0; }
  void terminal_weight(const Tile& points, double* out) const override {
    kernels_.unary(Unary::exp, points.lanes, -shift_, points.remaining, out);
  }

  void draw_times(Timing timing) const override {
    timing.shift = shift_;
    kernels_.timing(timing);
  }

  std::vector<double> constant(Workspace& workspace) const final {
    const Driver& f = model_.f;
    if (!f.exists() || f.uses(Argument::t) || f.uses_position()) return {};
    const Arena::Scope scope(workspace.arena);
    std::vector<double> values(model_.setting.components);
    const Tile nowhere{pack};
    const Matrix start = workspace.arena.rows({f.solution_rows(), pack});
    const Matrix out = workspace.arena.rows({values.size(), pack});
    fill_start(workspace, {nowhere}, start);
    f(workspace, {nowhere}, start, out);
    for (std::size_t row = 0; row < values.size(); ++row)
      values[row] = out[row][0] + (shift_ * start[row][0]);
    return values;
  }

  void integrate_weight(const Tile& points, double* out) const final {
    Shift::draw_times({points.lanes, points.remaining, out});
  }

 protected:
  const Model& model_;
  const Kernels& kernels_;

 private:
  double shift_;
  std::vector<double> start_;
};

// Where f has short events, each piece of time has its own shift and its own emphasis.
class PiecewiseShift final : public Shift {
 public:
  PiecewiseShift(const Model& model, const Tuning& tuning) : Shift(model, tuning) {
    const Emphasis& emphasis = tuning.emphasis;
    for (std::size_t i = 0; i < emphasis.weights.size(); ++i) {
      Piece piece{emphasis.weights[i], tuning.shift + emphasis.shifts[i]};
      if (i > 0) {
        piece.end = emphasis.edges[i - 1];
        piece.exponent = pieces_.back().exponent_at(piece.end);
        piece.mass = pieces_.back().mass_at(piece.end);
      }
      pieces_.push_back(piece);
    }
  }

  void take_out(Arena& arena, const Sites& sites, Matrix solution, Matrix f) const override {
    const Arena::Scope scope(arena);
    double* shifts = arena.row(sites.tile.lanes);
    std::transform(sites.tile.remaining, sites.tile.remaining + sites.tile.lanes, shifts,
                   [this](double remaining) { return piece_at(remaining)->shift; });
    kernels_.add({model_.setting.components, sites.tile.lanes}, f, solution, shifts);
  }

  [[nodiscard]] bool weighs() const override { return true; }
  void terminal_weight(const Tile& points, double* out) const override {
    std::transform(points.remaining, points.remaining + points.lanes, out,
                   [this](double each) { return std::exp(-piece_at(each)->exponent_at(each)); });
  }

  // Draws times with no shift, and maps them through the inverse distribution function.
  void draw_times(Timing timing) const override {
    kernels_.timing(timing);
    constexpr double margin = 0x1p-40;  // keeps a time inside its piece, and so apart from t and T
    for (std::size_t lane = 0; lane < timing.lanes; ++lane) {
      const double horizon = timing.horizon[lane];
      const Piece* first = piece_at(horizon);
      const double exponent = first->exponent_at(horizon);
      const double total = first->mass_at(horizon);
      const double later = total * timing.remaining[lane] / horizon;
      const auto discount = [&](const Piece& to) { return std::exp(to.exponent - exponent); };
      const Piece* piece = std::partition_point(pieces_.data() + 1, first + 1,
                                                [&](const Piece& each) {
                                                  return each.mass * discount(each) <= later;
                                                }) -
                           1;

      const double start = piece == first ? horizon : piece[1].end;
      const double inside =
          (piece == first ? total - later : piece[1].mass - (later / discount(piece[1]))) /
          piece->weight;
      const double wait =
          piece->shift == 0 ? inside : -std::log1p(-piece->shift * inside) / piece->shift;
      const double length = start - piece->end;
      const double offset = length * std::fmax(margin, std::fmin(wait / length, 1 - margin));
      timing.elapsed[lane] = (horizon - start) + offset;
      timing.remaining[lane] = start - offset;
      timing.weight[lane] *= total / horizon / piece->weight;
    }
  }

 private:
  // Times are given as T - t.
  struct Piece {
    double weight;
    double shift;
    double end = 0;
    double exponent = 0;  // the integral of the shift from its end to T
    double mass = 0;      // that of the weight, discounted to its end

    [[nodiscard]] double exponent_at(double remaining) const {
      return exponent + (shift * (remaining - end));
    }
    [[nodiscard]] double mass_at(double remaining) const {
      const double length = remaining - end;
      const double fall = std::expm1(-shift * length);
      return (weight * (shift == 0 ? length : -fall / shift)) + (mass * (1 + fall));
    }
  };

  [[nodiscard]] const Piece* piece_at(double remaining) const {
    const auto later = [&](const Piece& piece) { return piece.end < remaining; };
    return &std::partition_point(pieces_.begin() + 1, pieces_.end(), later)[-1];
  }

  std::vector<Piece> pieces_;  // from T backward
};

}  // namespace

std::shared_ptr<const Baseline> shift_baseline(const Model& model, const Tuning& tuning) {
  if (tuning.emphasis.weights.empty()) return std::make_shared<Shift>(model, tuning);
  return std::make_shared<PiecewiseShift>(model, tuning);
}

}  // namespace mlp::detail
