// What the time-stepped diffusions share: the grid, its normals, and the check for overflow.
#pragma once

#include <optional>

#include "diffusions/sampler.hpp"

namespace mlp::detail {

inline constexpr int max_steps = 1 << 20;

class Stepper : public Sampler {
 public:
  Stepper(const Setting& setting, int steps);

  void begin(Workspace& workspace, Path& path) const override;
  void advance(Workspace& workspace, Path& path, const Leg& leg,
               const Reading& reading) const final;

  [[nodiscard]] int given_steps() const final { return steps_; }
  [[nodiscard]] double normals(const PathKind& kind, double length) const final;

 protected:
  struct Step {
    Tile at;  // its x is the path's own, to be moved
    const double* dt;
    const double* root;  // sqrt(dt); negative for the first step of a mirror image
    Rows<float> noise;
    bool first;  // of the whole path
  };

  virtual void step(Workspace& workspace, Path& path, const Step& step) const = 0;
  virtual void end_leg(Path& /*path*/) const {}

 private:
  [[nodiscard]] int equal_steps(const PathKind& kind, double length) const;
  void draw(Workspace& workspace, Path& path, const double* dt, std::optional<Bridge>& bridge,
            Rows<float> noise) const;

  int steps_;
};

}  // namespace mlp::detail
