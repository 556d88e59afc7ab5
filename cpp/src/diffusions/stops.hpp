// The stops on the way to a destination: those of an even grid, and among them the path's own.
#pragma once

#include <vector>

#include "diffusions/path.hpp"

namespace mlp::detail {

// Those of `stops`, given as T - t, that lie inside the horizon: earliest first, and each once.
std::vector<double> stops_within(std::vector<double> stops, double horizon, const Clock& clock);

// A coefficient may jump at a stop, and take either side's value there. So it is read just after.
double just_after(double remaining, const Clock& clock);

// Every lane takes the same number of steps, so that cost and random numbers are fixed in advance.
// A lane that meets fewer stops ends with steps of length 0.
class Stops {
 public:
  static int count(const PathKind& kind, int equal_steps);

  // In the arena.
  Stops(Arena& arena, const Clock& clock, const Path& path, const Destination& destination,
        int equal_steps);

  // Sets the three rows below to the step that ends at this stop. Call it for each in turn.
  void head_for(int stop);

  double* const remaining;  // T - t, where the step's coefficients are read
  double* const dt;
  double* const root;  // sqrt(dt)

 private:
  // The span between two nodes or stops that a lane is in, as time since the path's start.
  struct Span {
    double begin;
    double end;
    int nodes_passed;
    std::size_t stops_passed;
  };

  void share(std::initializer_list<double*> rows) const;
  void pass_stops(std::size_t lane);
  void next_span(std::size_t lane);

  Clock clock_;
  const Path& path_;
  const double* end_;
  int nodes_;
  std::size_t distinct_;  // lanes: 1 if they all have the same times
  Span* spans_ = nullptr;
};

}  // namespace mlp::detail
