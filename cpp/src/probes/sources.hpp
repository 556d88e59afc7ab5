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

// With at least that many samples, as far as there are scouts. The workspace must be in a Trial.
Surveys surveys_of(Workspace& workspace, const Model& model, const Request& request,
                   std::size_t least);

// The lanes that keep a tile in the cache, or that keep an interpreter's calls few.
std::size_t survey_lanes(const Model& model, std::size_t rows);

}  // namespace mlp::detail
