// The user's functions as signals in time: each is read with its other arguments held still, at a
// few states such as paths reach.
#pragma once

#include <string>
#include <vector>

#include "drivers/pieces.hpp"
#include "drivers/request.hpp"

namespace mlp::detail {

// One function at one state.
struct Source {
  TimedFunction function;
  std::vector<double> x;  // in the diffusion's chart
};

// Each is empty if its functions do not read t.
struct Sources {
  std::vector<Source> diffusion;
  std::vector<Source> f;
};

// The workspace must be in a Trial, here and below.
Sources sources_of(Workspace& workspace, const Model& model, const Request& request);

// A function of many items gives a few signals, in each of which several items are added up.
class Signals {
 public:
  // `spacing` is that of the finest reading.
  Signals(Workspace& workspace, const Model& model, std::vector<Source> sources, double horizon,
          double spacing);

  [[nodiscard]] const std::string& name(std::size_t signal) const { return names_[signal]; }

  // At these values of T - t. What is not finite counts as 0.
  [[nodiscard]] std::vector<Signal> at(const std::vector<double>& remaining) const;

 private:
  struct Share {
    std::size_t signal;
    double weight;
  };

  template <class Use>
  void read(const Source& source, const std::vector<double>& remaining, const Use& use) const;
  void share_out(const Source& source, double horizon);

  Workspace& workspace_;
  const Model& model_;
  std::vector<Source> sources_;
  double spacing_;
  std::vector<std::vector<Share>> shares_;  // [source][item]
  std::vector<std::string> names_;
};

}  // namespace mlp::detail
