#include "diffusions/piecewise.hpp"

#include <cmath>
#include <limits>

#include "support/text.hpp"

namespace mlp::detail {

Spans Spans::merged() const {
  const bool level = is_level(dt, distinct()) && is_level(remaining, distinct());
  return {lanes, remaining, dt, level ? 1 : period};
}

Piecewise::Piecewise(const Setting& setting, const PerCoordinate& given, std::size_t count,
                     const Rule& rule)
    : end_(setting.clock.forward ? 0 : setting.clock.T) {
  require(!given.curve || given.empty(), rule.name,
          " has both numbers and a Curve: give one of them");
  if (given.curve) validate(*given.curve);
  const std::vector<double>& values = given.curve ? given.curve->values : given;
  const std::size_t rows = given.curve ? given.curve->times.size() : 1;
  columns_ = values.size() / rows;
  if (columns_ != 1 && columns_ != count) {
    throw InvalidArgument(text(
        rule.name, given.curve ? " is a Curve whose rows have length " : " has length ", columns_,
        count == 1 ? ": give one number"
        : count == setting.dim
            ? text(" but dim is ", count, ": give one number, or one for each coordinate")
            : text(" but there are ", count, " assets: give one number, or one for each")));
  }
  for (const double value : values) {
    require(std::isfinite(value), rule.name, " holds ", value, ": give finite numbers");
    require(rule.low <= value && value <= rule.high, rule.name, " holds ", value, ": ",
            rule.remedy);
  }

  const bool reversed = setting.clock.forward;
  for (std::size_t piece = 0; piece < rows; ++piece) {
    const std::size_t row = reversed ? rows - 1 - piece : piece;
    if (piece > 0) {
      const double knot = reversed ? -given.curve->times[row] : given.curve->times[row - 1];
      if (knot >= end_) break;
      knots_.push_back(knot);
    }
    values_.insert(values_.end(), &values[row * columns_], &values[row * columns_] + columns_);
  }
  settle();
}

Piecewise Piecewise::grid_of(std::initializer_list<const Piecewise*> sources) {
  Piecewise grid;
  for (const Piecewise* each : sources) {
    if (!each->constant()) grid.end_ = each->end_;
    grid.knots_.insert(grid.knots_.end(), each->knots_.begin(), each->knots_.end());
  }
  std::sort(grid.knots_.begin(), grid.knots_.end());
  grid.knots_.erase(std::unique(grid.knots_.begin(), grid.knots_.end()), grid.knots_.end());
  grid.values_.resize(grid.pieces());
  grid.totals_.resize(grid.pieces());
  grid.fill_buckets();
  return grid;
}

void Piecewise::settle() {
  bool alike = true;
  for (std::size_t at = 0; alike && at < values_.size(); at += columns_)
    alike = std::equal(&values_[at] + 1, &values_[at] + columns_, &values_[at]);
  const std::size_t width = alike ? 1 : columns_;
  std::vector<double> knots;
  std::vector<double> values;
  for (std::size_t piece = 0; piece < pieces(); ++piece) {
    const double* row = &values_[piece * columns_];
    if (piece > 0 && std::equal(row, row + width, row - columns_)) continue;
    if (piece > 0) knots.push_back(knots_[piece - 1]);
    values.insert(values.end(), row, row + width);
  }
  knots_ = std::move(knots);
  fill_buckets();
  values_ = std::move(values);
  columns_ = width;
  totals_.assign(values_.size(), 0.0);
  for (std::size_t at = width; at + width < values_.size(); ++at)
    totals_[at] = totals_[at - width] + (values_[at] * length(at / width));
}

std::vector<double> Piecewise::row(std::size_t piece, std::size_t count) const {
  std::vector<double> values(count);
  for (std::size_t i = 0; i < count; ++i) values[i] = (*this)(piece, i);
  return values;
}

Piecewise Piecewise::largest_square() const {
  return derived({this}, 1, [&](const auto& value, std::size_t /*column*/) {
    double largest = 0;
    for (std::size_t i = 0; i < columns_; ++i)
      largest = std::max(largest, value(*this, i) * value(*this, i));
    return largest;
  });
}

std::vector<double> Piecewise::stops() const {
  std::vector<double> remaining;
  remaining.reserve(knots_.size());
  for (const double knot : knots_) remaining.push_back(end_ - knot);
  return remaining;
}

void Piecewise::fill_buckets() {
  constexpr std::size_t per_knot = 8;
  buckets_.assign(per_knot * knots_.size(), {});
  const double span = constant() ? 0 : knots_.back() - knots_[0];
  per_time_ = span > 0 ? std::min(static_cast<double>(buckets_.size()) / span,
                                  std::numeric_limits<double>::max())
                       : 0;
  for (const double knot : knots_) {
    Bucket& bucket = buckets_[bucket_of(knot)];
    ++bucket.knots;
    bucket.knot = knot;
  }
  for (std::size_t at = 1; at < buckets_.size(); ++at)
    buckets_[at].earlier = buckets_[at - 1].earlier + buckets_[at - 1].knots;
}

std::size_t Piecewise::piece_at(double remaining) const {
  constexpr double rounding = 0x1p-50;
  return piece_from(time_at(remaining) + (rounding * std::max(end_, remaining)));
}

void Piecewise::read(std::size_t lanes, const double* remaining, std::size_t i, double* out) const {
  if (constant()) {
    std::fill_n(out, lanes, (*this)(0, i));
    return;
  }
  for (std::size_t lane = 0; lane < lanes; ++lane) out[lane] = at(remaining[lane], i);
}

Matrix Piecewise::integrals(Arena& arena, const Spans& spans) const {
  const Matrix out = arena.rows({columns_, spans.lanes});
  const std::size_t distinct = spans.distinct();
  for (std::size_t i = 0; constant() && i < columns_; ++i) {
    for (std::size_t lane = 0; lane < distinct; ++lane) out[i][lane] = values_[i] * spans.dt[lane];
  }
  for (std::size_t lane = 0; !constant() && lane < distinct; ++lane) {
    const Stretch span = stretch(spans.remaining[lane], spans.dt[lane]);
    const double* first = &values_[span.first * columns_];
    const double* last = &values_[span.last * columns_];
    const double* before = &totals_[span.first * columns_];
    const double* after = &totals_[(std::max(span.last, span.first + 1) - 1) * columns_];
    for (std::size_t i = 0; i < columns_; ++i)
      out[i][lane] = (first[i] * span.head) + (after[i] - before[i]) + (last[i] * span.tail);
  }
  for (std::size_t i = 0; i < columns_; ++i) {
    continue_row(out[i], distinct, spans.lanes);
    std::fill(out[i] + spans.lanes, out[i] + padded(spans.lanes), 0.0);
  }
  return columns_ == 1 ? as_row(out.data) : out;
}

double Piecewise::time_to(double amount, double remaining, std::size_t i) const {
  const double begin = time_at(remaining);
  double waited = 0;
  std::size_t piece = piece_from(begin);
  for (; piece < knots_.size(); ++piece) {
    const double gain = (*this)(piece, i) * (knots_[piece] - begin - waited);
    if (gain > amount) break;
    amount -= gain;
    waited = knots_[piece] - begin;
  }
  return (*this)(piece, i) > 0 ? waited + (amount / (*this)(piece, i)) : unbounded;
}

Decayed::Decayed(const Piecewise& source, const Piecewise& rate)
    : columns_(std::max(source.columns(), rate.columns())),
      grid_(Piecewise::grid_of({&source, &rate})) {
  for (std::size_t piece = 0; piece < grid_.pieces(); ++piece) {
    for (std::size_t i = 0; i < columns_; ++i) {
      Piece next{source.on(grid_, piece, i), rate.on(grid_, piece, i), 0, 0};
      if (piece > 0 && piece + 1 < grid_.pieces()) {
        const Piece& before = pieces_[pieces_.size() - columns_];
        const double fall = next.rate * grid_.length(piece);
        next.exponent = before.exponent + fall;
        next.total =
            (before.total * std::exp(-fall)) +
            (next.source * grid_.length(piece) * (fall > 0 ? -std::expm1(-fall) / fall : 1));
      }
      pieces_.push_back(next);
    }
  }
}

void Decayed::operator()(const Kernels& kernels, Arena& arena, const Spans& spans, std::size_t i,
                         double* out) const {
  const Arena::Scope scope(arena);
  const std::size_t lanes = spans.distinct();
  enum Part : std::uint8_t { head, middle, tail, parts };
  const Matrix falls = arena.rows({parts, lanes});
  const Matrix fading = arena.rows({parts, lanes});
  auto* stretches = arena.row<Piecewise::Stretch>(lanes);
  const auto piece = [&](std::size_t index) -> const Piece& {
    return pieces_[(index * columns_) + (columns_ > 1 ? i : 0)];
  };
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const auto& span = stretches[lane] = grid_.stretch(spans.remaining[lane], spans.dt[lane]);
    falls[head][lane] = piece(span.first).rate * span.head;
    falls[middle][lane] =
        span.last > span.first ? piece(span.last - 1).exponent - piece(span.first).exponent : 0;
    falls[tail][lane] = piece(span.last).rate * span.tail;
  }
  for (std::size_t part = 0; part < parts; ++part)
    kernels.unary(Unary::fading, lanes, 1.0, falls[part], fading[part]);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const Piecewise::Stretch& span = stretches[lane];
    const auto kept = [&](Part part) { return 1 - (falls[part][lane] * fading[part][lane]); };
    const double inner = span.last > span.first
                             ? piece(span.last - 1).total - (kept(middle) * piece(span.first).total)
                             : 0;
    const double early =
        inner + (kept(middle) * piece(span.first).source * span.head * fading[head][lane]);
    out[lane] = (kept(tail) * early) + (piece(span.last).source * span.tail * fading[tail][lane]);
  }
  continue_row(out, lanes, spans.lanes);
}

}  // namespace mlp::detail
