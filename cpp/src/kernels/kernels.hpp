// The table of SIMD kernels. target.cpp fills one for each instruction set.
//
// A lane's result never depends on its neighbours or on its place in the tile. Kernels marked
// "exact" touch only the lanes given; the others work in whole packs, and may write past the end.
#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/declaration.hpp"
#include "random/draws.hpp"
#include "support/rows.hpp"

namespace mlp::detail {

// What becomes of a point's coordinates.
enum class Statistic : std::uint8_t { store, sum, sum_squares, max_square, min, max, sum_logs };

struct Reading {
  Statistic statistic;
  bool logarithmic;       // the coordinates are logarithms: read their exponentials
  const double* weights;  // for sum and sum_logs, per coordinate
  Matrix out;             // `dim` rows for store, else one
};

// y = x - anchor, reduced modulo the period; then x = anchor + direction |y|.
struct Wall {
  double anchor;
  double period;
  double frequency;  // 1 / period; both are 0 if there is one wall only
  double direction;
  bool walled = true;
};

inline constexpr std::size_t max_periods = 64;

// x = start + drift * elapsed + scale * root * noise, folded at the walls, and then read.
struct FusedPass {
  Extent extent;
  Matrix start;
  // `start` repeats after this many lanes: a divisor or a multiple of a pack. The lanes may fill
  // max_periods padded periods.
  std::size_t period;
  const Draws* draws;  // if given, the noise is drawn from slot 0 on...
  Rows<float> noise;   // ...and kept here unless this is null; otherwise it is read from here
  const double* elapsed;
  const double* root;   // the square root of `elapsed`; negative for a mirrored path
  const double* drift;  // null says that there is none and that all scales are equal
  const double* scale;
  const Wall* walls;  // may be null
  Reading reading;
};

// The time s of one sample, for `horizon` = T - t, with its weight in the integral.
struct Timing {
  std::size_t lanes;
  const double* horizon;
  const std::uint32_t* bits;  // null for a quadrature node
  std::uint32_t strata;  // sample i is confined to the (i mod strata)-th of this many equal parts
  std::uint32_t first_stratum;
  const std::uint32_t* sample_offset;  // may be null
  double node;
  double node_weight;
  bool singular;    // draw with density 1 / (2 sqrt r), against the 1 / sqrt r of a gradient
  double shift;     // the weight includes exp(-shift (s - t)); for random times only
  double* elapsed;  // if null, only the weight is wanted
  double* remaining;
  double* weight;
};

// out = (out if `add`, else 0) + factor * lane_factor * in
template <class T>
struct Update {
  Extent extent;
  Matrix out;
  Rows<T> in;
  bool add;
  double factor;
  const double* lane_factor;  // may be null
};

// Running statistics of values[j], values[j + width], ... in column j.
struct Tally {
  std::size_t width;
  const double* centre;
  double* sum;      // of value - centre
  double* squares;  // likewise
  double* low;
  double* high;
};

enum class Unary : std::uint8_t { sqrt, reciprocal, exp, log };

struct Kernels {
  const char* name;

  // The four words of one slot.
  void (*words)(const Draws& draws, std::uint32_t slot, std::size_t lanes, Rows<std::uint32_t> out);
  void (*normals)(const Draws& draws, std::uint32_t slot, Extent extent, Rows<float> out);
  void (*timing)(const Timing& timing);

  void (*fused_pass)(const FusedPass& pass);
  void (*read)(Extent extent, Matrix x, const Reading& reading);
  // out = matrix * in, for a square row-major matrix.
  void (*product)(const float* matrix, bool lower, Extent extent, Rows<float> in, Rows<float> out);
  // noise = keep * noise + add * fresh
  void (*blend)(Extent extent, Rows<float> noise, float keep, Rows<float> fresh, float add);
  // x += mu * dt + sigma * root * noise, item by item. Exact.
  void (*euler)(Extent extent, Matrix x, Matrix mu, const double* dt, Matrix sigma,
                const double* root, Rows<float> noise);

  // False beyond the last built-in.
  bool (*declaration)(std::size_t builtin, Declaration& out);
  void (*formula)(const Formula& formula);
  // out = function(factor * in)
  void (*unary)(Unary function, std::size_t lanes, double factor, const double* in, double* out);

  // The rest are exact.
  void (*update)(const Update<double>& update);
  void (*update_from_float)(const Update<float>& update);
  void (*clip)(Extent extent, Matrix in, double low, double high, Matrix out);
  bool (*all_finite)(Extent extent, Matrix values);
  // Sums `slabs` runs of `extent.lanes` lanes into the first, as a binary tree.
  void (*fold)(Extent extent, std::size_t slabs, Matrix values);
  void (*tally)(const Tally& tally, const double* values, std::size_t count);
  // out[lane * extent.rows + row] = in[row][lane]
  void (*transpose)(Extent extent, Matrix in, double* out);
};

}  // namespace mlp::detail
