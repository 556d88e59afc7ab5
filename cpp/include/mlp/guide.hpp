// A guide is a rough solution. The solver linearises f along it and corrects it, so the levels
// converge to the same value under any guide.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "mlp/function.hpp"

namespace mlp {

// The network in a learned guide. docs/guides.md describes its layers.
struct Network {
  int powers = 2;       // functions of each coordinate
  int squares = 0;      // of projections of x
  int features = 0;     // sums of those two kinds, which are all that the hidden layers see of them
  int width = 0;        // of each hidden layer
  bool pooled = false;  // it reads smooth maxima and minima of the coordinates
  bool bends = false;   // its curvature along its gradient is worth a control

  std::vector<double> origin{};
  std::vector<double> unit{};
  std::vector<float> centres{};  // and spreads of its inputs, by [time][input]
  std::vector<float> weights{};
};

// The walls that a network knows of, and the volatility between them; empty if there are none.
struct Enclosure {
  std::vector<double> low{};
  std::vector<double> high{};
  std::vector<double> sigma{};
};

// A guide that the solver made: mean(t), plus scale(t) times the network if there is one.
struct Fit {
  int dim = 0;
  int components = 1;
  bool logarithmic = false;     // the network reads the logarithms of the coordinates
  std::vector<double> times{};  // as T - t, increasing
  std::vector<double> mean{};   // these two are by [time][component], and linear in between
  std::vector<double> scale{};
  std::vector<double> low{};  // it is clipped to these two, by component
  std::vector<double> high{};
  std::optional<Network> network{};
  Enclosure box{};
};

// Your own functions, which may ask for t and x; or else a fit.
struct Guide {
  Function u{};
  Function grad{};  // `dim` items for each component; without it, u is differenced
  std::optional<Fit> fit{};
};

enum class GuideChoice : std::uint8_t { automatic, none, time, learned };

// Where the slope of f in z comes from.
enum class SlopeSource : std::uint8_t { every_coordinate, directions, f_slopes };

// How a solve follows its guide.
struct Guidance {
  int cells = 1;                 // on each path; f's slopes are frozen over each
  bool stiff = false;            // weights may fall fast, so early times are drawn more often
  std::vector<double> scale{};   // of each component's variation, for difference quotients
  std::vector<double> spread{};  // the same for each coordinate, if the guide is the user's own

  SlopeSource source = SlopeSource::every_coordinate;
  std::vector<int> varying_directions{};  // that depend on the point
  std::vector<float> fixed_directions{};  // `dim` entries each
  std::vector<float> direction_map{};     // a matrix that takes z to one of those

  std::optional<Fit> fit{};  // none for the user's own functions
  int lessons = 0;           // spells of training so far
};

}  // namespace mlp
