// One spell of training. It is a pure function of its arguments, on any number of threads.
#pragma once

#include <exception>
#include <functional>
#include <optional>
#include <vector>

#include "blocks/request.hpp"
#include "learning/census.hpp"
#include "support/team.hpp"

namespace mlp::detail {

inline constexpr std::size_t max_learned_dim =
    20'000;  // a batch of paths then takes half a gigabyte

struct Lesson {
  bool network;  // the fit gets one, if it has none
  double work;   // or more, since a few rounds are always taken
  std::uint32_t stream = 0;
  std::vector<double> lead{};  // see Trips::Share

  // After each round, on any one thread, with the share that is done.
  std::function<void(const Fit&, double)> watch{};
};

struct Taught {
  std::optional<Fit> fit;  // none if it ran away, or led f out of its domain
  Cost cost;
  std::exception_ptr fault{};  // in the second case
  Flaws flaws{};
};

// Starts from the fit in the tuning's guidance.
Taught teach(Team& team, const Request& request, const Lesson& lesson, const Tuning& tuning);

// The least that gives a useful network.
double first_lesson_work(const Request& request, const Tuning& tuning);

}  // namespace mlp::detail
