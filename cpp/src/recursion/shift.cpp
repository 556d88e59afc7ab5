// The baselines that do not depend on x. Random times have a density in proportion to the weight.
#include <algorithm>
#include <cmath>
#include <limits>

#include "diffusions/forwards.hpp"
#include "equation/trade.hpp"
#include "recursion/baseline.hpp"

namespace mlp::detail {
namespace {

class Shift : public Baseline {
 public:
  Shift(const Model& model, const Tuning& tuning)
      : model_(model),
        kernels_(model.setting.kernels),
        shift_(tuning.shift),
        start_(tuning.start),
        hedge_(tuning.hedge),
        power_hedge_(tuning.power_hedge),
        forwards_(hedge_.empty() && power_hedge_.empty() ? std::nullopt
                                                         : Forwards::of(*model.sampler)),
        plain_g_(model.g.without_logarithms()) {}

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
    if (model_.contract) return collect(workspace, walk, end, out);
    const bool hedged = forwards_ && !walk.path().kind.weighted;

    // A process's own functions need the memory in which a user's g would have its x put.
    if (!hedged && model_.sampler->exact() && !(model_.jumps && model_.jumps->own() != nullptr)) {
      const Reading reading = model_.g.reading(workspace, tile.lanes);
      walk.to(end, reading);
      return model_.g.finish(workspace, tile.lanes, reading, out);
    }
    const Matrix x = workspace.arena.rows({model_.setting.dim, tile.lanes});
    walk.to(end, {Statistic::store, x, model_.sampler->logarithmic()});
    plain_g_(workspace, tile.lanes, x, out);
    if (hedged) hedge(workspace.arena, walk.path(), x, out);
  }

  void to_site(Workspace& workspace, Walk& walk, const Destination& destination,
               const Sites& sites) const final {
    travel(workspace, model_, walk, destination, sites.tile.x);
  }

  [[nodiscard]] bool weighs() const override { return shift_ != 0 && !model_.contract; }
  void terminal_weight(const Tile& points, double* out) const override {
    kernels_.unary(Unary::exp, points.lanes, -shift_, points.remaining, out);
  }

  void draw_times(Timing timing) const override {
    timing.shift = shift_;
    kernels_.timing(timing);
  }

  std::vector<double> constant(Workspace& workspace) const final {
    const Driver& f = model_.f;
    const bool from_zero =
        std::all_of(start_.begin(), start_.end(), [](double each) { return each == 0; });
    if (f.discount() != nullptr && from_zero) return std::vector<double>(model_.setting.components);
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
    if (model_.source_on_path() && values != std::vector<double>(values.size())) values.clear();
    return values;
  }

  void integrate_weight(const Tile& points, double* out) const final {
    Shift::draw_times({points.lanes, points.remaining, out});
  }

  // The integral of the shift over that much time before T.
  [[nodiscard]] virtual double exponent(double remaining) const { return shift_ * remaining; }

 protected:
  const Model& model_;
  const Kernels& kernels_;

 private:
  // Each date's cash has its own weight, so this takes care of w_T too.
  void collect(Workspace& workspace, Walk& walk, const Destination& end, Matrix out) const {
    Arena& arena = workspace.arena;
    const Tile& from = walk.path().from;
    const Extent values{model_.setting.components, from.lanes};
    const Matrix rows = arena.rows({2, from.lanes});
    double* at_start = rows[0];
    double* weight = rows[1];
    for (std::size_t lane = 0; lane < from.lanes; ++lane) {
      const bool same = lane > 0 && from.remaining[lane] == from.remaining[lane - 1];
      at_start[lane] = same ? at_start[lane - 1] : exponent(from.remaining[lane]);
    }
    const bool alike = std::equal(from.remaining + 1, from.remaining + from.lanes, from.remaining);
    const Payee pay = [&](double remaining, Matrix cash) {
      const double then = exponent(remaining);
      const std::size_t distinct = alike ? 1 : from.lanes;
      for (std::size_t lane = 0; lane < distinct; ++lane)
        weight[lane] = remaining < from.remaining[lane] ? then - at_start[lane] : 0;
      kernels_.unary(Unary::exp, distinct, 1.0, weight, weight);
      kernels_.add(values, out, cash, alike ? Factor(weight[0]) : Factor(weight));
    };
    fill(values, out, 0.0);
    travel(workspace, model_, walk, end, {}, pay);
    const Matrix last = arena.rows(values);
    close(workspace, model_, from.lanes, walk.path().x, walk.path().alive, last);
    pay(0, last);
  }

  void hedge(Arena& arena, const Path& path, Matrix ends, Matrix g) const {
    constexpr double residue = 1e-9;  // probes go so far out that only rounding is left of g
    const std::size_t lanes = path.from.lanes;
    double* surprise = forwards_->surprise(arena, path.from, path.period, ends);
    for (std::size_t row = 0; row < hedge_.size(); ++row) {
      kernels_.add({1, lanes}, g.from_row(row), as_row(surprise), -hedge_[row]);
      for (std::size_t lane = 0; path.shaping.push != nullptr && lane < lanes; ++lane) {
        if (std::abs(g[row][lane]) < residue * std::abs(hedge_[row] * surprise[lane]))
          g[row][lane] = std::numeric_limits<double>::quiet_NaN();
      }
    }
    if (power_hedge_.empty() || !path.kind.whole) return;
    const Matrix powers = forwards_->power_surprises(arena, path.from, ends);
    for (std::size_t at = 0; at < power_hedge_.size(); ++at) {
      kernels_.add({1, lanes}, g.from_row(at / hedging_powers.size()),
                   powers.from_row(at % hedging_powers.size()), -power_hedge_[at]);
    }
  }

  double shift_;
  std::vector<double> start_;
  std::vector<double> hedge_;
  std::vector<double> power_hedge_;
  std::optional<Forwards> forwards_;
  Payoff plain_g_;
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

  [[nodiscard]] bool weighs() const override { return !model_.contract; }

  [[nodiscard]] double exponent(double remaining) const override {
    return piece_at(remaining)->exponent_at(remaining);
  }
  void terminal_weight(const Tile& points, double* out) const override {
    std::transform(points.remaining, points.remaining + points.lanes, out,
                   [this](double each) { return std::exp(-exponent(each)); });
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
