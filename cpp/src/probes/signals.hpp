// Sources as signals in time.
#pragma once

#include <string>
#include <vector>

#include "probes/pieces.hpp"
#include "probes/sources.hpp"

namespace mlp::detail {

// A function of many items gives a few signals, in each of which several items are added up.
class Signals {
 public:
  // `spacing` is that of the finest reading. The workspace must be in a Trial.
  Signals(Workspace& workspace, const Model& model, double horizon, double spacing)
      : workspace_(workspace), model_(model), horizon_(horizon), spacing_(spacing) {}

  void add(const Source& source);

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

  Workspace& workspace_;
  const Model& model_;
  double horizon_;
  double spacing_;
  std::vector<Source> sources_;
  std::vector<std::vector<Share>> shares_;  // [source][item]
  std::vector<std::string> names_;
};

}  // namespace mlp::detail
