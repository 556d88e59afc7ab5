// Paths that start together and are read at one time after another, by way of any dates.
#pragma once

#include <functional>
#include <optional>

#include "equation/trade.hpp"

namespace mlp::detail {

class Tour {
 public:
  // For a path from trip_from. In the arena.
  Tour(Workspace& workspace, const Model& model, const Path& trip);

  // Is told T - t, and what a date's events came to. It may end paths, or revive them.
  using Clerk = std::function<void(double, const Settlement&)>;

  // To that time since the start, and through its events unless it is T. A path that has ended
  // stays where it is.
  void go(double elapsed, const Clerk& clerk = {}, Matrix drift = {});

  // At T: see `close`.
  void close(Matrix out) const;

  [[nodiscard]] const Path& path() const { return walk_.path(); }

 private:
  void leg(double elapsed, Matrix drift);

  Workspace& workspace_;
  const Model& model_;
  Walk walk_;
  std::optional<Calendar> calendar_;
  std::size_t next_ = 0;  // of its stops
  double elapsed_ = 0;
};

}  // namespace mlp::detail
