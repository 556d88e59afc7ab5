// The numbers in a guide that the solver made. Only code that stores or ships one needs this file.
#pragma once

#include <optional>
#include <vector>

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

// A stretch of one coordinate, between two of the training's points, that no path reached.
struct Gap {
  int coordinate = 0;
  double low = 0;
  double high = 0;
};

// How far the paths went that a fit was trained on, with a margin.
struct Region {
  std::vector<double> low{};  // by coordinate, over all times
  std::vector<double> high{};
  std::vector<float> middles{};  // these two are by [time][gauge], if there is a network
  std::vector<float> radii{};
  std::vector<Gap> gaps{};
  bool singular = false;  // an SDE's sigma was so along them
};

// How a network's training went. A miss is the root mean square of the labels' distance from the
// guide, over the spread of u.
struct History {
  std::vector<double> paths{};  // walked so far
  std::vector<double> misses{};
};

// mean(t), plus scale(t) times the network if there is one.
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
  std::optional<Region> region{};
  History history{};

  // For a contract with dates. The network reads the memory as it does further coordinates.
  int memory = 0;
  std::vector<double> dates{};  // as T - t, increasing from 0; empty if it has none
  int cells = 0;                // from which its times were laid out between those
};

}  // namespace mlp
