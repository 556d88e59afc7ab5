// The standard normals of a tile's paths, step by step. They come from Philox, or from a scrambled
// Sobol sequence whose best coordinates go where they count most: to the whole of W before its
// parts, and to its leading axes before the rest.
#pragma once

#include <optional>
#include <vector>

#include "diffusions/profile.hpp"
#include "diffusions/push.hpp"
#include "diffusions/tilt.hpp"

namespace mlp::detail {

// Takes the first few coordinates to those axes, by one reflection for each.
class Rotation {
 public:
  // `axes` is [axis][noise]. Each counts by its part beyond those before it.
  Rotation(const std::vector<double>& axes, std::size_t noises);

  [[nodiscard]] std::size_t axes() const { return count_; }
  void operator()(const Kernels& kernels, Extent extent, Rows<float> noise) const;

 private:
  std::size_t count_ = 0;
  std::vector<float> mirrors_;  // unit normals, in the order in which they are applied
};

// Which points of the sequence a tile's samples are.
struct Quasi {
  Draws scrambles;             // the same for all samples of a mean
  std::size_t period;          // of those, in lanes
  const std::uint32_t* index;  // by lane, and counted from `first_index`
  std::size_t first;           // the dimensions before this one are taken
  std::uint32_t steps;         // of a whole path; any further ones take Philox's normals...
  std::uint32_t nodes;         // ...as do the nodes of its bridge from this one on
  const Rotation* rotation;
  const Profile* profile = nullptr;  // of the sum that its first node is; null if even
  std::uint32_t first_index = 0;

  // The sequence starts anew, with other scrambles, after so many points.
  static constexpr std::uint64_t length = std::uint64_t{1} << 32U;
  void start_at(std::uint64_t sample) {
    first_index = static_cast<std::uint32_t>(sample % length);
    scrambles.first_sample = sample / length;
  }

  // For that many coordinates from that dimension on, as far as there are any. In the arena.
  const Net* net(Arena& arena, const Kernels& kernels, std::size_t dimension,
                 std::size_t rows) const;
  // Dimension 0, as the bits of a uniform number.
  const std::uint32_t* leading_words(Arena& arena, const Kernels& kernels, std::size_t lanes) const;
};

// Adds up each path's noise along an axis, with a profile over time.
struct Gauge {
  const float* axis;
  const Profile* profile;
  double* reading;
  std::uint32_t steps_read = 0;
};

// What else shapes a path's noise. Each may be null.
struct Shaping {
  const Quasi* quasi = nullptr;
  const Push* push = nullptr;  // for a path with one destination
  const Tilt* tilt = nullptr;
  Gauge* gauge = nullptr;
};

class Noise {
 public:
  // In the arena.
  Noise(Arena& arena, const Kernels& kernels, Extent extent, const Draws& draws, Shaping shaping);

  // Whether a kernel may draw the first step by itself, and from what. That is in the arena.
  [[nodiscard]] bool streams() const;
  [[nodiscard]] Draws stream() const;

  // Before the first step of a path of that length in time.
  void start(const double* length);

  // For the step at that slot, of length dt / divisor.
  void draw(std::uint32_t slot, Rows<float> out, const double* dt, int divisor = 1);

  // In place of that, for a step that no lane takes.
  void skip(std::uint32_t slot);

  // Once the step's normals are final.
  void tilt(Rows<float> noise, const double* dt) const;

 private:
  // Some consecutive steps, with the standardised sum of their normals.
  struct Span {
    std::uint32_t first = 0;
    std::uint32_t count = 0;
    Rows<float> sum{};
    Rows<float> rest{};        // the same for the other half of the span above
    std::uint32_t parent = 0;  // the node that split that
  };

  void draw_node(std::uint32_t node, Rows<float> out) const;
  void read_gauge(std::uint32_t step, Rows<float> noise) const;
  void bisect(std::uint32_t step, Rows<float> out);

  Arena& arena_;
  const Kernels& kernels_;
  Extent extent_;
  Draws draws_;
  Shaping shaping_;
  std::optional<Bridge> bridge_;
  Span* spans_ = nullptr;  // by depth, from the whole path down to the last step that was drawn
};

}  // namespace mlp::detail
