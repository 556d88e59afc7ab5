// The table of SIMD kernels. target.cpp fills one for each instruction set.
//
// A lane's result never depends on its neighbours or on its position in the tile. Kernels marked
// "exact" touch only the lanes given; the others work in whole packs, and may write past the end.
#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/declaration.hpp"
#include "kernels/layers.hpp"
#include "kernels/markets.hpp"
#include "random/draws.hpp"
#include "support/rows.hpp"

namespace mlp::detail {

// What becomes of a point's coordinates.
enum class Statistic : std::uint8_t { store, sum, sum_squares, max_square, min, max, sum_logs };
inline constexpr Statistic last_statistic = Statistic::sum_logs;

struct Reading {
  Statistic statistic;
  Matrix out;                       // `dim` rows for store, else one
  bool logarithmic = false;         // the coordinates are logarithms: read their exponentials
  const double* weights = nullptr;  // for sum and sum_logs, per coordinate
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
  Reading reading;
  const double* elapsed = nullptr;
  const double* root = nullptr;  // the square root of `elapsed`; negative for a mirrored path
  const double* scale = nullptr;
  const double* drift = nullptr;  // null says that there is none and that all scales are equal
  const Wall* walls = nullptr;
  const Draws* draws = nullptr;  // if given, the noise is drawn from slot 0 on...
  Rows<float> noise{};  // ...and kept here unless this is null; otherwise it is read from here
};

// The time s of one sample, for `horizon` = T - t, with its weight in the integral.
struct Timing {
  std::size_t lanes;
  const double* horizon;
  double* weight;
  double* elapsed = nullptr;  // if null, only the weight is wanted
  double* remaining = nullptr;
  const std::uint32_t* bits = nullptr;  // of a random time; null for a quadrature node
  double node = 0.5;
  double node_weight = 1;
  std::uint32_t strata = 1;  // sample i is confined to the (i mod strata)-th of as many equal spans
  std::uint32_t first_stratum = 0;
  const std::uint32_t* sample_offset = nullptr;
  bool singular = false;  // draw with density 1 / (2 sqrt r), against the 1 / sqrt r of a gradient
  double shift = 0;       // the weight includes exp(-shift (s - t)); for random times only
};

// One number for all lanes, one for each, or their product.
struct Factor {
  MLP_INLINE Factor(double common = 1, const double* each = nullptr) : all(common), lanes(each) {}
  MLP_INLINE Factor(const double* each) : Factor(1, each) {}

  double all;
  const double* lanes;
};

// out = (out if `add`, else 0) + factor * in
template <class T>
struct Update {
  Extent extent;
  Matrix out;
  Rows<T> in;
  Factor factor;
  bool add;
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

// out = matrix * in, where entry (i, j) of the matrix is at i * row_stride + j * column_stride.
struct Product {
  const float* matrix;
  std::size_t row_stride;
  std::size_t column_stride;
  std::size_t columns;
  Extent extent;  // of `out`
  Rows<float> in;
  Rows<float> out;
  bool lower = false;  // it is triangular
};

enum class Unary : std::uint8_t { sqrt, reciprocal, exp, log, fading /* (1 - exp(-y)) / y */ };

struct Kernels {
  const char* name;

  // Four rows for each slot, from that one on.
  void (*word_rows)(const Draws& draws, std::uint32_t slot, Extent extent, Rows<std::uint32_t> out);
  // The first coordinate of each lane's point.
  void (*net_words)(const Net& net, std::size_t lanes, std::uint32_t* out);
  void (*normals)(const Draws& draws, std::uint32_t slot, Extent extent, Rows<float> out);
  void (*timing)(const Timing& timing);

  void (*fused_pass)(const FusedPass& pass);
  void (*read)(Extent extent, Matrix x, const Reading& reading);
  // out = factors * the gradient in x of a statistic that has been read
  void (*read_slopes)(Extent extent, Matrix x, const Reading& reading, const double* factors,
                      Matrix out);
  void (*multiply)(const Product& product);
  // out[i][j] = the sum over lanes of left[i] * right[j]. The lanes must fill whole packs.
  void (*outer)(Extent extent, Rows<float> left, std::size_t right_rows, Rows<float> right,
                Rows<float> out);
  // noise = keep * noise + add * fresh
  void (*blend)(Extent extent, Rows<float> noise, float keep, Rows<float> fresh, float add);
  // With the normals in `second`: first = head * sum + tail * those, second = tail * sum - head *
  // those
  void (*split_noise)(Extent extent, Rows<float> sum, float head, float tail, Rows<float> first,
                      Rows<float> second);
  // In the planes normal to `count` unit vectors, one after another.
  void (*reflect_noise)(Extent extent, const float* mirrors, std::size_t count, Rows<float> noise);
  // x += mu * dt + sigma * root * noise, item by item. Exact.
  void (*euler)(Extent extent, Matrix x, Matrix mu, const double* dt, Matrix sigma,
                const double* root, Rows<float> noise);

  // The stages of a square-root process's step, and jumps: see markets.hpp.
  void (*root_terms)(std::size_t lanes, Matrix terms);
  void (*root_latents)(const Draws& draws, std::uint32_t slot, const RootStep& step);
  void (*root_step)(const RootStep& step);
  void (*price_step)(const RootStep& step, const PriceStep& price);
  void (*move_price)(std::size_t lanes, const PriceStep& sums, const double* time,
                     const double* growth, double* price);
  void (*poisson)(const Draws& draws, std::uint32_t slot, Extent extent, Matrix means,
                  Rows<float> counts);
  void (*normal_sizes)(const Sizes& sizes);
  void (*exponential_sizes)(const Sizes& sizes);

  // False beyond the last built-in.
  bool (*declaration)(std::size_t builtin, Declaration& out);
  void (*formula)(const Formula& formula);
  // out = function(factor * in)
  void (*unary)(Unary function, std::size_t lanes, double factor, const double* in, double* out);

  // The stages of a guide's network: see NetworkPass.
  void (*network_inputs)(const NetworkPass& pass);
  void (*network_forward)(const NetworkPass& pass);
  void (*network_backward)(const NetworkPass& pass);
  void (*network_gradient)(const NetworkPass& pass);
  // The three rows of `out` are each lane's mean square, largest and least entry.
  void (*extremes)(Extent extent, Rows<float> in, Rows<float> out);

  // The rest are exact.
  void (*update)(const Update<double>& update);
  void (*update_from_float)(const Update<float>& update);
  // out = the sum over rows of left * right
  void (*dot)(Extent extent, Matrix left, Matrix right, double* out);
  // out[row] = (in[row] - origin[row]) * unit[row]
  void (*narrow)(Extent extent, Matrix in, const double* origin, const double* unit,
                 Rows<float> out);
  void (*clip)(Extent extent, Matrix in, double low, double high, Matrix out);
  bool (*all_finite)(Extent extent, Matrix values);
  // Sums `slabs` runs of `extent.lanes` lanes into the first, as a binary tree.
  void (*fold)(Extent extent, std::size_t slabs, Matrix values);
  void (*tally)(const Tally& tally, const double* values, std::size_t count);
  // out[lane * extent.rows + row] = in[row][lane]
  void (*transpose)(Extent extent, Matrix in, double* out);

  // The four words of one slot.
  void words(const Draws& draws, std::uint32_t slot, std::size_t lanes,
             Rows<std::uint32_t> out) const {
    word_rows(draws, slot, {4, lanes}, out);
  }

  // For a square row-major matrix.
  void product(const float* matrix, bool lower, Extent extent, Rows<float> in,
               Rows<float> out) const {
    multiply({matrix, extent.rows, 1, extent.rows, extent, in, out, lower});
  }

  // Summand `index` of out = sum of factor * in: the first sets it, and the others add to it.
  template <class T>
  void accumulate(std::size_t index, Extent extent, Matrix out, Rows<T> in,
                  Factor factor = {}) const {
    if constexpr (sizeof(T) == sizeof(float)) {
      update_from_float({extent, out, in, factor, index > 0});
    } else {
      update({extent, out, in, factor, index > 0});
    }
  }
  template <class T>
  void assign(Extent extent, Matrix out, Rows<T> in, Factor factor = {}) const {
    accumulate(0, extent, out, in, factor);
  }
  template <class T>
  void add(Extent extent, Matrix out, Rows<T> in, Factor factor = {}) const {
    accumulate(1, extent, out, in, factor);
  }
  void subtract(Extent extent, Matrix out, Matrix in) const { add(extent, out, in, -1.0); }
  void scale(Extent extent, Matrix values, Factor factor) const {
    assign(extent, values, values, factor);
  }
};

}  // namespace mlp::detail
