// One spell of training. It is a pure function of its arguments, on any number of threads.
#pragma once

#include <optional>
#include <vector>

#include "blocks/request.hpp"
#include "support/team.hpp"

namespace mlp::detail {

inline constexpr std::size_t max_learned_dim =
    20'000;  // a batch of paths then takes half a gigabyte

struct Lesson {
  bool network;  // the fit gets one, if it has none
  double work;   // or more, since a few rounds are always taken
  std::uint32_t stream;
  std::vector<double> lead{};  // see Trips::Share
};

struct Taught {
  std::optional<Fit> fit;  // none if it ran away, or led f out of its domain
  Cost cost;
};

// Starts from the fit in the tuning's guidance.
Taught teach(Team& team, const Request& request, const Lesson& lesson, const Tuning& tuning);

// The least that gives a useful network.
double first_lesson_work(const Request& request, const Tuning& tuning);

}  // namespace mlp::detail
