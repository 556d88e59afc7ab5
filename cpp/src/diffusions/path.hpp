// The state of a tile's paths, one for each lane, which a Walk keeps and a Sampler moves.
#pragma once

#include <vector>

#include "diffusions/noise.hpp"

namespace mlp::detail {

inline constexpr int max_steps = 1 << 20;
inline constexpr float root_half = 0.70710678F;

class Calendar;

struct PathKind {
  int steps = 1;  // over the whole of T - t; exact samplers ignore this and `merge`
  int merge = 1;  // 2: each step joins two steps of the same path at half the step size
  int split = 1;  // `steps` is a multiple of this, and a span that a stop cuts off gets this many
  bool weighted = false;  // the gradient's weight is wanted
  bool mirrored = false;  // the path is followed twice, with opposite signs
  bool several_sites = false;
  const std::vector<double>* stops = nullptr;  // as stops_within gives them; null if there are none
  bool steered = false;                        // it goes leg by leg, and `steps` is for each leg
  bool whole = false;                          // it goes from the start of the solve to T
  const Calendar* calendar = nullptr;          // of its legs, if it has dates and follows no guide
};

// For the legs of a path that has stops. None has one inside it, but each is read just after its
// start.
inline const std::vector<double>& no_stops() {
  static const std::vector<double> none;
  return none;
}

struct Omen;

struct Path {
  const Tile& from;
  Draws draws;
  PathKind kind;
  // The points repeat after this many lanes, and from.x may hold no more: see Sampler::fuses.
  std::size_t period = padded(from.lanes);
  Shaping shaping{};
  const Omen* omen = nullptr;  // if rare jumps are sampled on purpose

  // At a destination, z = E[phi(X) * weight * weight_scale].
  Rows<float> weight{};
  double* weight_scale = nullptr;

  Noise* noise = nullptr;
  double reached = 0.0;  // as a fraction of T - t
  std::uint32_t slot = 0;
  double* elapsed = nullptr;
  Matrix x{};        // of a fused pass: null, or its start with the jumps so far
  Matrix tangent{};  // these two are Euler's, for the gradient's weight
  Matrix integral{};
  Matrix pending{};              // Heston's: the moves of its prices that wait for the destination
  Matrix lead{};                 // Heston's: what its first step gave to the prices' weight
  Rows<float> mirrored_noise{};  // of a steered path: the normals that its mirror image reverses
  double* alive = nullptr;       // with dates: 1 until an event ends the path, and then 0

  // 1 if all lanes have the same times, on their way to those, and else their number.
  [[nodiscard]] std::size_t distinct_lanes(const double* until) const {
    const std::size_t lanes = from.lanes;
    return is_level(until, lanes) && is_level(elapsed, lanes) && is_level(from.remaining, lanes)
               ? 1
               : lanes;
  }
  [[nodiscard]] bool pushes(Push::Kind what) const {
    return shaping.push != nullptr && shaping.push->kind == what;
  }
};

// Where a path is read next: at a site, or at T.
struct Destination {
  const double* elapsed;      // since the path's start
  double fraction = 1.0;      // a quadrature node; 1 for a path's only destination
  bool mirror_image = false;  // go back to the start, and come here again with the opposite sign

  // For a leg of a steered path.
  const double* end = nullptr;  // of its last leg
  Matrix drift{};               // b, for an added drift of sigma b; a fold reverses it, in place
  Matrix shock{};  // receives the leg's dW, or sigma dW if it is stepped; but not a mirrored step's
};

// From one stop to the next.
struct Step {
  Tile at;  // its x is the path's own, to be moved
  const double* dt;
  const double* root;  // sqrt(dt); negative for the first step of a mirror image
  Rows<float> noise;
  bool first;      // of the whole path
  Matrix drift{};  // see Destination
  Matrix shock{};  // to add to

  // For whatever else a sampler draws, unless the noise is made up. A merged step has two numbers.
  const Draws* latents = nullptr;
  std::uint32_t number = 0;

  // Of a merged step, if the sampler takes it in halves: their normals are (noise +- this) /
  // sqrt 2.
  Rows<float> contrast{};
};

}  // namespace mlp::detail
