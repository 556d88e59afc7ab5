// What better exercise could add to the value of a guide's stopping rule, by Andersen and Broadie's
// dual (Management Science 50, 2004).
//
// A path goes on whatever the rule says. At each exercise date, inner paths estimate C, the value
// of holding on and following the rule from there. Let `lost` be the sum of w (offer - C) over the
// earlier dates on which the rule would have exercised. A sample is the largest of
//
//     -lost on such a date or at the end,      w (offer - C) - lost on any other date.
//
// Noise in C only raises its mean, so the bound holds for any number of inner paths.
#include <algorithm>
#include <cmath>
#include <functional>

#include "guides/course.hpp"
#include "recursion/recursion.hpp"

namespace mlp::detail {
namespace {

// Level 0 from those points, whose samples have those numbers.
using InnerPaths = std::function<void(const Tile&, const std::uint32_t*, Matrix)>;

// They go on after exercise, but count for nothing after a knock-out.
class OuterPaths : public Log {
 public:
  explicit OuterPaths(std::size_t lanes) : taken_(lanes), ended_(lanes) {}

  void offer(const Tile& at, const Settlement& settlement, const double* holding,
             const double* /*weight*/) override {
    for (std::size_t lane = 0; lane < at.lanes; ++lane)
      taken_[lane] = settlement.is_taken(lane, holding[lane]);
  }

  void date(std::size_t /*node*/, Matrix /*cash*/, const double* going) override {
    for (std::size_t lane = 0; lane < ended_.size(); ++lane) {
      if (going[lane] == 0 && !taken_[lane]) ended_[lane] = true;
      taken_[lane] = false;
    }
  }

 protected:
  [[nodiscard]] bool taken(std::size_t lane) const { return taken_[lane]; }  // at this date
  [[nodiscard]] bool ended(std::size_t lane) const { return ended_[lane]; }

 private:
  std::vector<bool> taken_;
  std::vector<bool> ended_;
};

class Regrets final : public OuterPaths {
 public:
  // `theta` keys each lane's inner paths. They are the same at every date, so that the largest of
  // their errors is not much larger than any one.
  Regrets(Arena& arena, const Model& model, const Plan& plan, const Tile& keys, InnerPaths inner,
          double* out)
      : OuterPaths(keys.lanes),
        arena_(arena),
        state_rows_(model.setting.state_rows()),
        dual_(plan.scheme().dual),
        capacity_(plan.capacity()),
        keys_(keys),
        inner_(std::move(inner)),
        largest_(out),
        lost_(keys.lanes) {
    std::fill_n(largest_, keys.lanes, -unbounded);
  }

  void offer(const Tile& at, const Settlement& settlement, const double* holding,
             const double* weight) override {
    OuterPaths::offer(at, settlement, holding, weight);
    std::vector<int> counts(at.lanes);
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      if (ended(lane) || settlement.offer[lane] == -unbounded) continue;
      counts[lane] = paths_for(settlement.offer[lane] - settlement.cash[0][lane] - holding[lane]);
    }
    const std::vector<double> sums = inner_sums(at, counts);
    for (std::size_t lane = 0; lane < at.lanes; ++lane) {
      if (counts[lane] == 0) continue;
      const double gain = weight[lane] * (settlement.offer[lane] - settlement.cash[0][lane] -
                                          (sums[lane] / counts[lane]));
      largest_[lane] = std::max(largest_[lane], (taken(lane) ? 0 : gain) - lost_[lane]);
      if (taken(lane)) lost_[lane] += gain;
    }
  }

  void finish() {
    for (std::size_t lane = 0; lane < keys_.lanes; ++lane)
      largest_[lane] = std::max(largest_[lane], 0 - lost_[lane]);
  }

 private:
  // Where the choice is clear, more noise does no harm.
  [[nodiscard]] int paths_for(double margin) const {
    constexpr double least_share = 1.0 / 32;
    const double ratio = std::abs(margin) > dual_.margin ? dual_.margin / std::abs(margin) : 1;
    return static_cast<int>(std::ceil(dual_.paths * std::max(ratio * ratio, least_share)));
  }

  // Paths that are about to be exercised go together, since their tiles end early.
  std::vector<double> inner_sums(const Tile& at, const std::vector<int>& counts) {
    const Arena::Scope scope(arena_);
    std::vector<double> sums(at.lanes);
    auto* homes = arena_.row<std::uint32_t>(capacity_);
    auto* numbers = arena_.row<std::uint32_t>(capacity_);
    std::size_t size = 0;
    const auto walk = [&] {
      const Arena::Scope own_scope(arena_);
      const Matrix values = arena_.rows({1, size});
      inner_(Subset(arena_, homes, size)
                 .take(state_rows_, {at.lanes, at.remaining, at.x, keys_.theta}),
             numbers, values);
      for (std::size_t i = 0; i < size; ++i) sums[homes[i]] += values[0][i];
      size = 0;
    };
    for (const bool leaving : {false, true}) {
      for (std::uint32_t lane = 0; lane < at.lanes; ++lane) {
        for (int number = 0; taken(lane) == leaving && number < counts[lane]; ++number) {
          homes[size] = lane;
          numbers[size] = static_cast<std::uint32_t>(number);
          if (++size == capacity_) walk();
        }
      }
    }
    if (size > 0) walk();
    return sums;
  }

  Arena& arena_;
  std::size_t state_rows_;
  Dual dual_;
  std::size_t capacity_;
  const Tile& keys_;
  InnerPaths inner_;
  double* largest_;
  std::vector<double> lost_;
};

// What stands for the gap on a path that is pushed into the tail. Inner paths would not be pushed,
// so a prize that the rule gives up would stay hidden. This path meets it, since it goes on: the
// result is the most by which the guide is proved wrong over any span of it.
class Surprises final : public OuterPaths {
 public:
  Surprises(std::size_t lanes, double* out) : OuterPaths(lanes), largest_(out), lanes_(lanes) {
    std::fill_n(largest_, lanes, 0.0);
  }

  void node(std::size_t /*index*/, const Sites& /*at*/, Matrix /*solution*/,
            Matrix frozen) override {
    for (std::size_t lane = 0; lane < lanes_.size(); ++lane)
      lanes_[lane].weight = ended(lane) ? 0 : frozen[0][lane];
  }

  void cell(std::size_t /*index*/, Matrix residual, Matrix /*growth*/) override {
    for (std::size_t lane = 0; lane < lanes_.size(); ++lane) {
      Lane& own = lanes_[lane];
      own.sum += own.weight * residual[0][lane];
      own.low = std::min(own.low, own.sum);
      own.high = std::max(own.high, own.sum);
      largest_[lane] = own.high - own.low;
    }
  }

 private:
  struct Lane {
    double weight = 1;
    double sum = 0;  // of the residuals so far, and its range
    double low = 0;
    double high = 0;
  };

  double* largest_;
  std::vector<Lane> lanes_;
};

}  // namespace

void Recursion::sample_gap(Workspace& workspace, TermIndex term, const Samples& samples,
                           Matrix out) const {
  Arena& arena = workspace.arena;
  const std::size_t lanes = samples.tile.lanes;
  const auto follow = [&](Log& log) {
    Walk walk(workspace, *model_.sampler, path_of(term, samples));
    Course(workspace, *baseline_.steering(), walk, /*mirror_image=*/false)
        .to_end(arena.rows({1, lanes}), &log);
  };
  if (samples.push != nullptr) {
    Surprises surprises(lanes, out[0]);
    return follow(surprises);
  }
  const Tile keys = Tile::allocate(arena, {0, lanes});
  kernels_.words(samples.draws(site_tag(gap_tag)), 0, lanes, keys.theta);
  const auto inner = [&](const Tile& from, const std::uint32_t* numbers, Matrix values) {
    sample(workspace, {term.n, terminal_level, /*gradient=*/false},
           {from, from.lanes, 1, padded(from.lanes), 0, numbers}, values);
  };
  Regrets regrets(arena, model_, plan_, keys, inner, out[0]);
  follow(regrets);
  regrets.finish();
}

}  // namespace mlp::detail
