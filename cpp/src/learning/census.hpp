// A finished fit's region and flaws, from trips under it.
#pragma once

#include <vector>

#include "learning/trips.hpp"

namespace mlp::detail {

struct Flaws {
  // The root mean square of the fit's distance from g, over u's largest spread, for the worst
  // component. Unlike a label, g has no noise. It is 0 where g is constant.
  double terminal_miss = 0;
  double clamped = 0;  // the share of the nodes at which the network cannot tell where a path is
};

class Census {
 public:
  Census(const Request& request, const Fit& fit);

  // Their first nodes must lie at the fit's times.
  void add(Workspace& workspace, const Trips& trips);
  [[nodiscard]] Region region() const;
  [[nodiscard]] Flaws flaws() const;

 private:
  struct Range {
    double low = unbounded;
    double high = -unbounded;
    double sum = 0;
    double count = 0;

    template <class T>
    void add(const T* values, std::size_t lanes);
    // Each side grows by that share of its distance from the mean.
    [[nodiscard]] Range widened(double margin) const;
  };

  void add_ends(Workspace& workspace, const Trips& trips);
  [[nodiscard]] bool meets_singular_sigma(Workspace& workspace, const Trips& trips) const;
  void add_gaps(std::size_t coordinate, std::vector<Gap>& gaps) const;

  const Request& request_;
  const Kernels& kernels_;
  FittedSurface surface_;
  std::vector<Range> coordinates_;
  std::vector<double> reach_;  // how far each has moved along a path
  Range clamped_;
  bool singular_ = true;
  std::vector<Range> gauges_;     // by [time][gauge]
  std::vector<Range> variances_;  // of g; these two are by component
  std::vector<Range> squared_misses_;
};

}  // namespace mlp::detail
