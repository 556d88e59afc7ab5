// What is known of how some functions change with t, and what a method must do about it.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "diffusions/piecewise.hpp"
#include "mlp/blocks.hpp"

namespace mlp::detail {

inline constexpr double longest_event = 0.02;  // of the horizon; a longer one is met by chance

// A piece with more emphasis than this is an event.
inline constexpr double eventful_weight = 4;

// [t, T], cut into pieces on which some functions are smooth. All times are given as T - t.
class Timeline {
 public:
  // One signal's mean size and mean square on each piece.
  struct Course {
    std::string name;
    std::vector<double> size{};
    std::vector<double> square{};
  };

  // A function that does much in pieces too short to be seen, and the worst of them.
  struct Missed {
    std::string name;
    double from;
    double to;
  };

  // `edges` run from 0 to the horizon.
  Timeline(std::vector<double> edges, std::vector<Course> courses)
      : edges_(std::move(edges)), courses_(std::move(courses)) {}

  [[nodiscard]] bool smooth() const { return edges_.size() == 2; }
  [[nodiscard]] std::vector<double> stops() const { return {edges_.begin() + 1, edges_.end() - 1}; }

  // A signal that is known exactly, however short its pieces are.
  void add(std::string name, const Piecewise& signal);

  // The same for one that has these sizes between these increasing edges, and on either side.
  void add(std::string name, const std::vector<double>& edges, const std::vector<double>& sizes);

  // Cuts at this distance from either end, and at ever larger ones.
  void refine_ends(double shortest);

  // Empty unless some piece needs far more than its share of the samples.
  [[nodiscard]] Emphasis emphasis() const;

  // By a method that looks once in `resolution`, and at these stops.
  [[nodiscard]] std::optional<Missed> missed(double resolution, std::vector<double> stops) const;

 private:
  void cut_at(double edge);
  [[nodiscard]] double length(std::size_t piece) const { return edges_[piece + 1] - edges_[piece]; }

  std::vector<double> edges_;
  std::vector<Course> courses_;
};

}  // namespace mlp::detail
