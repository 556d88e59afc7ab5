// Where the user's functions are read for events: at states such as paths reach, held still in
// time.
#pragma once

#include <vector>

#include "blocks/request.hpp"

namespace mlp::detail {

// One function at one state.
struct Source {
  TimedFunction function;
  std::vector<double> x;  // in the diffusion's chart
};

// The samples of a survey take turns: each is read at one in this many times.
inline constexpr std::size_t turns = 8;

// Empty if the functions do not read t.
struct Survey {
  std::vector<Source> extremes;  // the start, and the furthest that paths go either way
  std::vector<Source> samples;   // for events that act on a part of the space in between
  bool thorough = false;         // if not, the extremes are read only once a sample shows a bend
};

struct Surveys {
  Survey diffusion;
  Survey f;
};

// A fixed method's cost is meant to be known, so it gets a glance: one round of turns and no more.
struct Search {
  enum Kind : std::uint8_t { glance, careful } kind;
  std::size_t more_states = 0;  // at least that many samples, as far as there are scouts
};

// The workspace must be in a Trial.
Surveys surveys_of(Workspace& workspace, const Request& request, Search search);

// The lanes that keep a tile in the cache, or that keep an interpreter's calls few.
std::size_t survey_lanes(const Model& model, std::size_t rows);

}  // namespace mlp::detail
