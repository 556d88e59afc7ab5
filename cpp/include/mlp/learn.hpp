// Training a guide for its own sake, with no solve.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "mlp/result.hpp"

namespace mlp {

struct LearnOptions {
  std::vector<double> x{};  // as in Options; the training paths start around these points
  double t = 0.0;
  double effort = 1.0;  // the work is in proportion to it
  std::optional<std::uint64_t> seed{};
  std::optional<double> max_time{};                 // the training is shortened to fit
  std::function<bool(const Progress&)> progress{};  // its value is the guide's, and its error NaN
  Host host{};
  std::vector<double> m{};  // as in Options
};

struct Learned {
  Guide guide{};
  std::string doubt{};  // why it is less than was asked for, if it is
};

// Training that can be looked at after it has thrown.
class Learner {
 public:
  Learner(const Problem& problem, const LearnOptions& options);
  Learner(const Learner&) = delete;
  Learner& operator=(const Learner&) = delete;
  ~Learner();

  // Throws Error if it is stopped before there is any guide.
  Learned run();
  [[nodiscard]] std::optional<Guide> partial() const;  // the best so far

 private:
  class Implementation;
  std::unique_ptr<Implementation> implementation_;
};

Learned learn(const Problem& problem, const LearnOptions& options = {});

}  // namespace mlp
