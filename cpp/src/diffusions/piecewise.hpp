// A coefficient as paths read it: constant between knots, and for each coordinate or for all.
#pragma once

#include <algorithm>
#include <vector>

#include "mlp/curve.hpp"
#include "mlp/problem.hpp"
#include "tiles/tile.hpp"

namespace mlp::detail {

// A span of time for each lane. They repeat after `period` lanes.
struct Spans {
  std::size_t lanes;
  const double* remaining;  // T - t at the start
  const double* dt;
  std::size_t period = lanes;

  // With a period of 1 if that is so.
  [[nodiscard]] Spans merged() const;
  [[nodiscard]] std::size_t distinct() const { return std::min(period, lanes); }
};

// A user's argument, and what it may hold.
struct Rule {
  const char* name;
  const char* remedy = "";
  double low = -unbounded;
  double high = unbounded;
};

class Piecewise {
 public:
  // The pieces in which a span begins and ends, and its time in each. In one piece, all is `tail`.
  struct Stretch {
    std::size_t first;
    std::size_t last;
    double head;
    double tail;
  };

  explicit Piecewise(double value = 0) : values_{value}, totals_{0} {}

  // For `count` coordinates, or assets. Throws InvalidArgument.
  Piecewise(const Setting& setting, const PerCoordinate& given, std::size_t count,
            const Rule& rule);

  // value(read, column) on the knots of all the sources, where read(source, i) reads one of them.
  template <class Value>
  static Piecewise derived(std::initializer_list<const Piecewise*> sources, std::size_t columns,
                           const Value& value) {
    Piecewise made = grid_of(sources);
    made.columns_ = columns;
    made.values_.clear();
    for (std::size_t piece = 0; piece < made.pieces(); ++piece) {
      for (std::size_t column = 0; column < columns; ++column) {
        made.values_.push_back(
            value([&](const Piecewise& source, std::size_t i) { return source.on(made, piece, i); },
                  column));
      }
    }
    made.settle();
    return made;
  }

  // function(values...), coordinate by coordinate.
  template <class Function, class... Sources>
  static Piecewise combined(const Function& function, const Sources&... sources) {
    return derived({&sources...}, std::max({sources.columns()...}),
                   [&](const auto& read, std::size_t i) { return function(read(sources, i)...); });
  }

  // Nothing but the knots of them all.
  static Piecewise grid_of(std::initializer_list<const Piecewise*> sources);

  [[nodiscard]] bool constant() const { return knots_.empty(); }
  [[nodiscard]] std::size_t pieces() const { return knots_.size() + 1; }  // earliest first
  [[nodiscard]] std::size_t columns() const { return columns_; }          // 1 if all are alike

  [[nodiscard]] double operator()(std::size_t piece, std::size_t i) const {
    return values_[index(piece, i)];
  }
  [[nodiscard]] std::vector<double> row(std::size_t piece, std::size_t count) const;
  [[nodiscard]] double least() const { return *std::min_element(values_.begin(), values_.end()); }
  [[nodiscard]] double most() const { return *std::max_element(values_.begin(), values_.end()); }
  [[nodiscard]] bool vanishes() const { return values_.size() == 1 && values_[0] == 0; }

  // Over the coordinates.
  [[nodiscard]] Piecewise largest_square() const;

  // The knots as T - t, and so decreasing.
  [[nodiscard]] std::vector<double> stops() const;

  // At a knot, these read the piece that begins there.
  [[nodiscard]] std::size_t piece_at(double remaining) const;
  [[nodiscard]] double at(double remaining, std::size_t i) const {
    return (*this)(piece_at(remaining), i);
  }
  void read(std::size_t lanes, const double* remaining, std::size_t i, double* out) const;

  // The value in a piece of a grid that has all of its knots.
  [[nodiscard]] double on(const Piecewise& grid, std::size_t piece, std::size_t i) const {
    return (*this)(piece == 0 ? 0 : piece_from(grid.knots_[piece - 1]), i);
  }

  // The part of a span that lies in a piece. Its dt is 0 if there is none.
  struct Part {
    double remaining;
    double dt;
  };
  [[nodiscard]] Part within(std::size_t piece, double remaining, double dt) const {
    const double from = piece == 0 ? remaining : std::min(remaining, end_ - knots_[piece - 1]);
    const double to = piece < knots_.size() ? end_ - knots_[piece] : -unbounded;
    return {from, std::max(from - std::max(to, remaining - dt), 0.0)};
  }

  [[nodiscard]] Stretch stretch(double remaining, double dt) const {
    const double begin = time_at(remaining);
    const std::size_t first = piece_from(begin);
    const std::size_t last = dt == remaining ? knots_.size() : piece_from(begin + dt);
    if (last == first) return {first, last, 0, dt};
    return {first, last, knots_[first] - begin, std::max(begin + dt - knots_[last - 1], 0.0)};
  }
  [[nodiscard]] double length(std::size_t piece) const {
    return knots_[piece] - knots_[piece - 1];
  }  // of an inner one

  // Over the pieces between the first and the last.
  [[nodiscard]] double between(const Stretch& span, std::size_t i) const {
    return span.last > span.first ? totals_[index(span.last - 1, i)] - totals_[index(span.first, i)]
                                  : 0;
  }
  [[nodiscard]] double integral(const Stretch& span, std::size_t i) const {
    return ((*this)(span.first, i) * span.head) + between(span, i) +
           ((*this)(span.last, i) * span.tail);
  }
  [[nodiscard]] double integral(double remaining, double dt, std::size_t i) const {
    return integral(stretch(remaining, dt), i);
  }

  // For each coordinate, in the arena. With one column, its one row stands for all.
  [[nodiscard]] Matrix integrals(Arena& arena, const Spans& spans) const;

  // The time that the integral takes to reach `amount`, which may be infinite.
  [[nodiscard]] double time_to(double amount, double remaining, std::size_t i) const;

 private:
  [[nodiscard]] std::size_t index(std::size_t piece, std::size_t i) const {
    return (piece * columns_) + (columns_ > 1 ? i : 0);
  }
  [[nodiscard]] double time_at(double remaining) const { return end_ - remaining; }
  [[nodiscard]] std::size_t bucket_of(double time) const {
    const auto last = static_cast<double>(buckets_.size() - 1);
    return static_cast<std::uint32_t>(std::clamp((time - knots_[0]) * per_time_, 0.0, last));
  }

  // Neighbouring lanes are at unrelated times, so the usual case has no branch to mispredict.
  [[nodiscard]] std::size_t piece_from(double time) const {
    if (constant()) return 0;
    const Bucket& bucket = buckets_[bucket_of(time)];
    if (bucket.knots <= 1) return bucket.earlier + static_cast<std::size_t>(bucket.knot <= time);
    const double* first = &knots_[bucket.earlier];
    return static_cast<std::size_t>(std::upper_bound(first, first + bucket.knots, time) -
                                    knots_.data());
  }
  void fill_buckets();

  // Drops the columns and knots that change nothing, and adds the pieces up.
  void settle();

  // Knots are the user's own numbers, so that a short piece keeps its length. They are negated
  // where the user's clock runs against the paths.
  double end_ = 0;
  std::vector<double> knots_;

  // Equal spans of time, most of which hold no more than one knot.
  struct Bucket {
    std::uint32_t earlier = 0;  // knots
    std::uint32_t knots = 0;
    double knot = unbounded;
  };
  std::vector<Bucket> buckets_;
  double per_time_ = 0;

  std::size_t columns_ = 1;
  std::vector<double> values_;
  std::vector<double> totals_;  // from the first knot to the end of each piece
};

// The integral of source(s) exp(-integral of rate from s on), over a span.
class Decayed {
 public:
  Decayed(const Piecewise& source, const Piecewise& rate);

  [[nodiscard]] std::size_t columns() const { return columns_; }
  void operator()(const Kernels& kernels, Arena& arena, const Spans& spans, std::size_t i,
                  double* out) const;

 private:
  // For each piece of the grid and each column.
  struct Piece {
    double source;
    double rate;
    double exponent;  // these two are from the first knot to its end
    double total;
  };

  std::size_t columns_;
  Piecewise grid_;
  std::vector<Piece> pieces_;
};

}  // namespace mlp::detail
