// A path that follows a guide v. At the start of each cell, a = df/du and b = df/dz are taken at
// the guide and frozen. The path gets the added drift sigma b, and the weight w = exp of the
// integral of a. Whatever a and b are,
//
//   u(t, x) = E[w_T g(X_T) + integral of w_s F(s, X_s, u, z) ds],    F = f - a u - b z.
//
// Level 0 puts v for u in F, and subtracts the martingale of v. That is v(t, x) plus each cell's
// weighted residual, which is small if the guide is good. The levels above correct it, and for that
// they must walk the very same cells.
//
// With dates, a residual also holds the cash at its cell's end, and v decides on exercise. A lane
// that has ended, or that waits for its turn, has cells of no length in which v counts as 0.
#pragma once

#include <algorithm>
#include <optional>

#include "diffusions/stops.hpp"
#include "diffusions/walk.hpp"
#include "equation/trade.hpp"
#include "guides/growth.hpp"
#include "guides/steering.hpp"

namespace mlp::detail {

inline constexpr double nearest_end = 1e-9;  // of T - t: neither f nor a guide is read closer to T

// The T - t at which a path is read, after that time. f may jump at a stop, and may have no value
// at T itself.
inline double reading_time(double horizon, double elapsed, bool stops, const Clock& clock) {
  const double remaining = std::max(horizon - elapsed, nearest_end * horizon);
  return stops ? just_after(remaining, clock) : remaining;
}

// That tile of the path, with partners from that slot of its draws. In the arena.
Sites sites_on(Workspace& workspace, const Model& model, const Path& path, Tile tile,
               std::uint32_t slot);

// A path whose stops are that one's nodes. In the arena.
Path grid_of(Arena& arena, const Steering& steering, const Path& path);

// What a guide learns from. Node k starts cell k, and the last node is at T. The paths must start
// together. One that ends goes on as another: from where it is, if it was exercised.
class Log {
 public:
  virtual ~Log() = default;
  virtual void node(std::size_t /*index*/, const Sites& /*at*/, Matrix /*solution*/,
                    Matrix /*frozen*/) {}
  virtual void cell(std::size_t /*index*/, Matrix /*residual*/, Matrix /*growth*/) {}

  // At a date before T these come first, in this order. The cash may be null.
  virtual void offer(const Tile& /*at*/, const Settlement& /*settlement*/,
                     const double* /*holding*/, const double* /*weight*/) {}
  virtual void date(std::size_t /*node*/, Matrix /*cash*/, const double* /*going*/) {}
};

class Course {
 public:
  // In the arena. It serves for one trip.
  Course(Workspace& workspace, const Steering& steering, Walk& walk, bool mirror_image);

  // A sample of level 0. With a log, the source is taken by the trapezoidal rule instead: that is
  // half the work, and its small bias does a guide no harm.
  void to_end(Matrix out, Log* log = nullptr);

  // A mirrored step is left out of the martingale. This is the control that stands for it in z,
  // where its mean is 0: the guide's z at the start, less what the weight would make of that.
  void control_z(Matrix out) const;

  // Brings the path's x, and Sites::frozen, to that time.
  void to_site(const double* elapsed, Matrix x, Matrix frozen);

 private:
  // The guide at one time on the path, and f there.
  struct View {
    Matrix solution;
    Matrix z;
    Matrix grad;
    Matrix bend;
    Matrix f;
  };

  [[nodiscard]] View allocate_view(std::size_t lanes) const;
  void look(const Sites& sites, const double* wanted, const View& view, Matrix frozen);
  Sites sites_at(const double* elapsed, std::uint32_t slot);
  Sites look_at_node(std::size_t index, const View& view, Matrix frozen);
  Sites pass_node(std::size_t index, const View& view, Matrix frozen, Matrix before, Log* log);
  void set_out(const double* destination);
  bool skips(std::size_t index, int legs);
  void begin_cell(std::size_t index);
  void cap(Matrix frozen) const;
  void leg(const double* elapsed, const double* end);
  void hedged_leg(const double* elapsed, const View& from, Matrix out);
  void source(const View& view, const View& start, Matrix growth, Matrix out) const;
  void sample_source(std::size_t index, const View& start, double* share, Matrix residual);
  [[nodiscard]] bool ends_smoothly(std::size_t index, std::size_t lane) const;

  Workspace& workspace_;
  Arena& arena_;
  const Steering& steering_;
  const Model& model_;
  const Kernels& kernels_;
  Walk& walk_;
  const Path& path_;
  std::size_t lanes_;
  Growth growth_;
  bool mirror_image_;
  bool started_ = false;
  double* begin_;  // these two bound the cell, as time since the path's start
  double* end_;
  double* dt_ = nullptr;
  Path grid_;
  std::optional<Stops> cells_;
  std::optional<Trade> trade_;  // in their place, with dates
  Matrix frozen_;
  Matrix shock_{};
  Matrix first_z_{};
};

}  // namespace mlp::detail
