// Plain loops over rows, left to the compiler to vectorise. Contraction is off, so a lane's
// result is the same in the vector body and in the scalar remainder.
#pragma once

#include <utility>

#include "kernels/kernels.hpp"
#include "simd/math.hpp"

#ifdef __clang__
#define MLP_INDEPENDENT_LANES _Pragma("clang loop vectorize(assume_safety)")
#else
#define MLP_INDEPENDENT_LANES _Pragma("GCC ivdep")
#endif

namespace mlp::detail::MLP_TARGET {

template <class T, bool Add, bool PerLane>
void update_rows(const Update<T> update) {
  for (std::size_t row = 0; row < update.extent.rows; ++row) {
    double* out = update.out[row];
    const T* in = update.in[row];
    MLP_INDEPENDENT_LANES
    for (std::size_t lane = 0; lane < update.extent.lanes; ++lane) {
      const double factor = update.factor.all * (PerLane ? update.factor.lanes[lane] : 1);
      const double term = factor * static_cast<double>(in[lane]);
      out[lane] = Add ? out[lane] + term : term;
    }
  }
}

template <class T>
void update(const Update<T>& update) {
  if (update.factor.lanes != nullptr) {
    return update.add ? update_rows<T, true, true>(update) : update_rows<T, false, true>(update);
  }
  return update.add ? update_rows<T, true, false>(update) : update_rows<T, false, false>(update);
}

inline void unary(Unary function, std::size_t lanes, double factor, const double* in, double* out) {
  const auto apply = [&](auto shape) {
    for (std::size_t lane = 0; lane < lanes; lane += doubles) {
      store(out + lane, shape(factor * load<F64>(in + lane)));
    }
  };
  switch (function) {
    case Unary::sqrt:
      return apply([](F64 x) { return sqrt(x); });
    case Unary::reciprocal:
      return apply([](F64 x) { return 1.0 / x; });
    case Unary::exp:
      return apply([](F64 x) { return exp(x); });
    case Unary::log:
      return apply([](F64 x) { return log(x); });
    case Unary::fading:
      return apply([](F64 x) { return abs(x) < 1e-100 ? all(1.0) : expm1(-x) / -x; });
  }
}

inline void euler(Extent extent, Matrix x, Matrix mu, const double* dt, Matrix sigma,
                  const double* root, Rows<float> noise) {
  for (std::size_t row = 0; row < extent.rows; ++row) {
    double* __restrict out = x[row];
    for (std::size_t lane = 0; lane < extent.lanes; ++lane) {
      out[lane] += (mu[row][lane] * dt[lane]) +
                   (sigma[row][lane] * root[lane] * static_cast<double>(noise[row][lane]));
    }
  }
}

inline void dot(Extent extent, Matrix left, Matrix right, double* __restrict out) {
  for (std::size_t lane = 0; lane < extent.lanes; ++lane) out[lane] = 0;
  for (std::size_t row = 0; row < extent.rows; ++row) {
    for (std::size_t lane = 0; lane < extent.lanes; ++lane)
      out[lane] += left[row][lane] * right[row][lane];
  }
}

inline void narrow(Extent extent, Matrix in, const double* origin, const double* unit,
                   Rows<float> out) {
  for (std::size_t row = 0; row < extent.rows; ++row) {
    const double from = origin[row];
    const double by = unit[row];
    for (std::size_t lane = 0; lane < extent.lanes; ++lane)
      out[row][lane] = static_cast<float>((in[row][lane] - from) * by);
  }
}

inline void clip(Extent extent, Matrix in, double low, double high, Matrix out) {
  for (std::size_t row = 0; row < extent.rows; ++row) {
    for (std::size_t lane = 0; lane < extent.lanes; ++lane) {
      const double above = in[row][lane] < low ? low : in[row][lane];
      out[row][lane] = above > high ? high : above;
    }
  }
}

inline bool all_finite(Extent extent, Matrix values) {
  // Adding one to an exponent of all ones carries into the sign bit.
  std::uint64_t carries = 0;
  for (std::size_t row = 0; row < extent.rows; ++row) {
    for (std::size_t lane = 0; lane < extent.lanes; ++lane) {
      carries |= (load<std::uint64_t>(values[row] + lane) & (std::uint64_t{0x7FF} << 52U)) +
                 (std::uint64_t{1} << 52U);
    }
  }
  return (carries >> 63U) == 0;
}

inline void fold(Extent extent, std::size_t slabs, Matrix values) {
  const std::size_t width = extent.lanes;
  for (std::size_t row = 0; row < extent.rows; ++row) {
    for (std::size_t gap = 1; gap < slabs; gap *= 2) {
      for (std::size_t slab = 0; slab + gap < slabs; slab += 2 * gap) {
        double* __restrict left = values[row] + (slab * width);
        const double* __restrict right = left + (gap * width);
        for (std::size_t lane = 0; lane < width; ++lane) left[lane] += right[lane];
      }
    }
  }
}

inline void tally(const Tally& tally, const double* values, std::size_t count) {
  double* __restrict sum = tally.sum;
  double* __restrict squares = tally.squares;
  double* __restrict low = tally.low;
  double* __restrict high = tally.high;
  const double* centre = tally.centre;
  for (std::size_t first = 0; first < count; first += tally.width) {
    const std::size_t width = count - first < tally.width ? count - first : tally.width;
    MLP_INDEPENDENT_LANES
    for (std::size_t j = 0; j < width; ++j) {
      const double value = values[first + j];
      const double deviation = value - centre[j];
      sum[j] += deviation;
      squares[j] += deviation * deviation;
      low[j] = value < low[j] ? value : low[j];
      high[j] = value > high[j] ? value : high[j];
    }
  }
}

// Interleaves the first (or second) halves of two vectors.
template <std::size_t Half, std::size_t... I>
MLP_INLINE F64 zip(F64 a, F64 b, std::index_sequence<I...> /*lanes*/) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, ((I / 2) + (Half * doubles / 2) + (I % 2 * doubles))...);
#else
  return __builtin_shuffle(a, b, U64{((I / 2) + (Half * doubles / 2) + (I % 2 * doubles))...});
#endif
}

// log2(doubles) perfect shuffles transpose a square of vectors.
MLP_INLINE void transpose_square(Matrix in, Matrix out) {
  F64 square[doubles];
  for (std::size_t i = 0; i < doubles; ++i) square[i] = load<F64>(in[i]);
#pragma GCC unroll 3
  for (std::size_t pass = 1; pass < doubles; pass *= 2) {
    F64 next[doubles];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < doubles / 2; ++i) {
      const std::make_index_sequence<doubles> lanes{};
      next[2 * i] = zip<0>(square[i], square[i + (doubles / 2)], lanes);
      next[(2 * i) + 1] = zip<1>(square[i], square[i + (doubles / 2)], lanes);
    }
#pragma GCC unroll 8
    for (std::size_t i = 0; i < doubles; ++i) square[i] = next[i];
  }
  for (std::size_t i = 0; i < doubles; ++i) store(out[i], square[i]);
}

inline void transpose(Extent extent, Matrix in, double* out) {
  const Matrix points{out, extent.rows};
  std::size_t lane = 0;
  for (; extent.rows >= doubles && lane + doubles <= extent.lanes; lane += doubles) {
    for (std::size_t next = 0; next < extent.rows; next += doubles) {
      // The last square overlaps the one before it.
      const std::size_t row = next + doubles <= extent.rows ? next : extent.rows - doubles;
      transpose_square(in.from_row(row).from_lane(lane), points.from_row(lane).from_lane(row));
    }
  }
  for (std::size_t row = 0; row < extent.rows; ++row) {
    for (std::size_t rest = lane; rest < extent.lanes; ++rest) points[rest][row] = in[row][rest];
  }
}

}  // namespace mlp::detail::MLP_TARGET
