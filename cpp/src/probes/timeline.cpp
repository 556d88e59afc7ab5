#include "probes/timeline.hpp"

#include <algorithm>
#include <cmath>

namespace mlp::detail {

void Timeline::cut_at(double edge) {
  const auto next = std::lower_bound(edges_.begin(), edges_.end(), edge);
  if (next == edges_.begin() || next == edges_.end()) return;
  const double rounding = 0x1p-48 * edges_.back();  // a survey may have found this edge already
  if (*next - edge <= rounding || edge - next[-1] <= rounding) return;
  const auto piece = next - edges_.begin() - 1;
  edges_.insert(next, edge);
  for (Course& course : courses_) {
    for (auto* by_piece : {&course.size, &course.square})
      by_piece->insert(by_piece->begin() + piece, by_piece->begin()[piece]);
  }
}

void Timeline::add(std::string name, const Piecewise& signal) {
  if (signal.constant()) return;
  const std::vector<double> stops = signal.stops();
  std::for_each(stops.rbegin(), stops.rend(), [this](double stop) { cut_at(stop); });
  Course& course = courses_.emplace_back(Course{std::move(name)});
  for (std::size_t piece = 0; piece + 1 < edges_.size(); ++piece) {
    course.size.push_back(std::abs(signal.at(edges_[piece] + (length(piece) / 2), 0)));
    course.square.push_back(course.size.back() * course.size.back());
  }
}

void Timeline::add(std::string name, const std::vector<double>& edges,
                   const std::vector<double>& sizes) {
  for (const double edge : edges) cut_at(edge);
  Course& course = courses_.emplace_back(Course{std::move(name)});
  for (std::size_t piece = 0; piece + 1 < edges_.size(); ++piece) {
    const auto above =
        std::upper_bound(edges.begin(), edges.end(), edges_[piece] + (length(piece) / 2));
    course.size.push_back(sizes[static_cast<std::size_t>(above - edges.begin())]);
    course.square.push_back(course.size.back() * course.size.back());
  }
}

void Timeline::refine_ends(double shortest) {
  constexpr double growth = 4;  // the next piece then holds a decay that is this much slower
  const double horizon = edges_.back();
  double length = shortest;
  while (length * growth * growth < horizon) {
    cut_at(length);
    cut_at(horizon - length);
    length *= growth;
  }
}

// In proportion to the size of f, as importance sampling has it. But f was read at a few states
// only, so every piece also gets a fair share of the samples, however short or quiet it looks.
Emphasis Timeline::emphasis() const {
  const std::size_t pieces = edges_.size() - 1;
  const double horizon = edges_.back();
  std::vector<double> weights(pieces);
  for (std::size_t piece = 0; piece < pieces; ++piece) {
    weights[piece] = std::max(1.0, horizon / (2 * static_cast<double>(pieces) * length(piece)));
  }
  for (const Course& course : courses_) {
    double mean = 0;
    for (std::size_t piece = 0; piece < pieces; ++piece) {
      mean += course.size[piece] * length(piece) / horizon;
    }
    for (std::size_t piece = 0; piece < pieces && mean > 0; ++piece) {
      weights[piece] = std::max(weights[piece], course.size[piece] / mean);
    }
  }
  if (*std::max_element(weights.begin(), weights.end()) <= eventful_weight) return {};
  return {stops(), weights, std::vector<double>(pieces)};
}

// Squares are compared, since it is sigma's square that adds up.
std::optional<Timeline::Missed> Timeline::missed(double resolution,
                                                 std::vector<double> stops) const {
  constexpr double noticeable_share = 0.02;
  const double horizon = edges_.back();
  stops.insert(stops.end(), {0, horizon});
  std::sort(stops.begin(), stops.end());
  std::vector<std::size_t> unseen;
  std::vector<std::size_t> seen;
  double seen_length = 0;
  for (std::size_t piece = 0; piece + 1 < edges_.size(); ++piece) {
    const auto next =
        std::upper_bound(stops.begin(), stops.end(), edges_[piece] + (length(piece) / 2));
    const double step = std::min({resolution, longest_event * horizon, (*next - next[-1]) / 2});
    (length(piece) < step ? unseen : seen).push_back(piece);
    if (length(piece) >= step) seen_length += length(piece);
  }
  if (unseen.empty() || seen_length < horizon / 2) return std::nullopt;
  for (const Course& course : courses_) {
    double usual = 0;
    for (const std::size_t piece : seen)
      usual += course.square[piece] * length(piece) / seen_length;
    const auto excess = [&](std::size_t piece) {
      return (course.square[piece] - usual) * length(piece);
    };
    double total = 0;
    std::size_t worst = unseen[0];
    for (const std::size_t piece : unseen) {
      total += excess(piece);
      if (std::abs(excess(piece)) > std::abs(excess(worst))) worst = piece;
    }
    if (std::abs(total) > noticeable_share * usual * horizon) {
      return Missed{course.name, edges_[worst + 1], edges_[worst]};
    }
  }
  return std::nullopt;
}

}  // namespace mlp::detail
