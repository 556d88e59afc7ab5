#include "blocks/summary.hpp"

#include <cmath>
#include <limits>
#include <map>
#include <utility>

#include "blocks/moments.hpp"

namespace mlp::detail {
namespace {

constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

struct Pool {
  double count = 0;
  double mean = 0;
  double squares = 0;

  void add(double more, double more_mean, double more_squares) {
    const double gap = more_mean - mean;
    const double share = more / (count + more);
    squares += more_squares + (gap * gap * count * share);
    mean += gap * share;
    count += more;
  }

  [[nodiscard]] double variance() const { return count > 1 ? squares / (count - 1) : unknown; }
};

// One term over all runs, by [output][point].
struct PooledTerm {
  std::vector<Pool> pools;
  Cost cost;
  bool deterministic = false;

  [[nodiscard]] double variance(std::size_t at) const {
    return deterministic ? 0 : pools[at].variance();
  }
};

class Summary {
 public:
  Summary(const Request& request, const std::vector<Series>& series, Unsampled unsampled)
      : request_(request),
        unsampled_(unsampled),
        size_(request.outputs() * request.points),
        runs_(request.outputs() * request.targets()) {
    for (const Series& each : series) add(each);
  }

  // The outputs [first, first + count), by [point][output].
  void take(std::size_t first, std::size_t count, std::vector<double>& values,
            std::vector<double>& errors) const {
    for (std::size_t point = 0; point < request_.points; ++point) {
      for (std::size_t output = first; output < first + count; ++output) {
        double value = 0;
        double variance = 0;
        bool sampled = false;
        const std::size_t at = (output * request_.points) + point;
        for (const auto& [key, term] : terms_) {
          if (term.pools[at].count == 0 && unsampled_ == Unsampled::omitted) continue;
          sampled = sampled || (key.first == terminal_level && term.pools[at].count > 0);
          value += term.pools[at].mean;
          variance += term.variance(at) / term.pools[at].count;
        }
        if (complete_ && request_.runs > 1) {
          Pool of_runs;
          for (std::uint64_t run = 0; run < request_.runs; ++run) {
            of_runs.add(1, of_run(output, (run * request_.points) + point), 0);
          }
          variance = of_runs.variance() / of_runs.count;
        }
        values.push_back(sampled ? value : unknown);
        errors.push_back(sampled ? std::sqrt(variance) : unknown);
      }
    }
  }

  [[nodiscard]] std::vector<double> samples() const {
    std::vector<double> samples;
    for (std::uint64_t target = 0; target < request_.targets(); ++target) {
      for (std::size_t output = 0; output < request_.components; ++output) {
        samples.push_back(of_run(output, target));
      }
    }
    return samples;
  }

  [[nodiscard]] std::vector<Level> levels() const {
    std::vector<Level> levels;
    for (const auto& [key, term] : terms_) {
      if (term.pools[0].count == 0) continue;
      Level level{key.first, key.second, static_cast<std::uint64_t>(term.pools[0].count)};
      level.cost = term.cost;
      for (std::size_t point = 0; point < request_.points; ++point) {
        for (std::size_t output = 0; output < request_.components; ++output) {
          level.mean.push_back(term.pools[(output * request_.points) + point].mean);
          level.variance.push_back(term.variance((output * request_.points) + point));
        }
      }
      levels.push_back(std::move(level));
    }
    return levels;
  }

 private:
  void add(const Series& series) {
    const Moments& moments = series.moments;
    const bool finished = moments.count == series.goal;
    PooledTerm& term = terms_[{series.term.level, series.term.refinement}];
    term.pools.resize(size_);
    term.cost += moments.cost;
    // Only a sample that needs no work at all is made without a call of f.
    term.deterministic =
        request_.horizon == 0 ||
        (series.term.level == 0 && request_.model.f.exists() && term.cost.f_evals == 0);
    complete_ = complete_ && finished;
    for (std::size_t output = 0; output < request_.outputs(); ++output) {
      for (std::uint64_t index = 0; index < series.term.targets; ++index) {
        const std::uint64_t target = series.term.first_target + index;
        const std::size_t at = (output * series.term.targets) + index;
        runs_[(output * request_.targets()) + target] += finished ? moments.mean[at] : unknown;
        if (moments.count == 0) continue;
        const auto count = static_cast<double>(moments.count);
        term.pools[(output * request_.points) + (target % request_.points)].add(
            count, moments.mean[at],
            series.term.scrambles == 0
                ? moments.squares[at]
                : (count - 1) * effective_variance(moments, at, series.term.targets));
      }
    }
  }

  [[nodiscard]] double of_run(std::size_t output, std::uint64_t target) const {
    return terms_.empty() ? unknown : runs_[(output * request_.targets()) + target];
  }

  const Request& request_;
  Unsampled unsampled_;
  std::size_t size_;
  std::map<std::pair<int, int>, PooledTerm> terms_;
  std::vector<double> runs_;  // [output][target]
  bool complete_ = true;
};

}  // namespace

Result summarise(const Request& request, State state, Unsampled unsampled) {
  const Summary summary(request, state.series, unsampled);
  const std::size_t components = request.components;
  Result result;
  result.points = request.points;
  result.seed = request.seed;
  summary.take(0, components, result.value, result.standard_error);
  if (request.gradient) {
    const std::size_t rows = components * request.noises;
    summary.take(components, rows, result.z, result.z_standard_error);
    summary.take(components + rows, components * request.grad_rows(), result.grad,
                 result.grad_standard_error);
  }
  result.levels = summary.levels();
  result.cost = state.overhead;
  for (const Series& series : state.series) result.cost += series.moments.cost;
  for (const Series& gap : state.bracket.gap) result.cost += gap.moments.cost;
  if (state.veil) result.cost += state.veil->series.moments.cost;
  result.error.assign(result.value.size(), unknown);
  result.grad_error.assign(result.grad.size(), unknown);
  result.samples = summary.samples();
  result.state = std::move(state);
  return result;
}

}  // namespace mlp::detail
