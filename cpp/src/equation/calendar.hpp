// The stops of a path with dates. All paths of a solve share them, wherever they start, so that
// each date's functions are called once for a tile.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "diffusions/path.hpp"
#include "equation/model.hpp"

namespace mlp::detail {

class Calendar {
 public:
  struct Stop {
    double remaining;                   // T - t
    std::optional<std::size_t> date{};  // of the contract
    bool smooth = false;                // nothing jumps here
  };

  // The dates, those `edges` (as T - t) and the process's breaks cut the horizon into spans. Each
  // is cut again evenly, so that no leg exceeds horizon / parts.
  //
  // A guide's tables also need a stop on the eve of each span's end. `early` gives them that, and
  // then moves all even stops back by this share of a leg.
  Calendar(const Model& model, double horizon, const std::vector<double>& edges, int parts,
           std::optional<double> early = std::nullopt);

  // Each leg ends at the stop of its number, and the last at T.
  [[nodiscard]] std::size_t legs() const { return stops_.size(); }
  [[nodiscard]] const Stop& operator[](std::size_t leg) const { return stops_[leg]; }

  // As T - t: the start of a solve over that horizon, and then each stop.
  [[nodiscard]] std::vector<double> nodes(double horizon) const;

  // The leg in which a path lies. At a stop, that is the one which begins there.
  [[nodiscard]] std::size_t leg_at(double remaining) const;

  // That kind of path on this calendar, which must outlive it. Each leg takes `split` steps.
  [[nodiscard]] PathKind followed_by(PathKind kind) const;

  // Of the events and the bookkeeping, for one lane.
  [[nodiscard]] double work() const { return work_; }

 private:
  std::vector<Stop> stops_;
  double slack_;
  bool has_edges_;
  double work_ = 0;
};

// Puts a kind of path on the calendar of its steps and stops. Null if there are no dates.
std::shared_ptr<const Calendar> put_on_calendar(const Model& model, double horizon, PathKind& kind);

}  // namespace mlp::detail
