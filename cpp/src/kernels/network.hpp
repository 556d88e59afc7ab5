// A guide's network, forward and backward. Nothing here need be precise: any guide is a valid one.
#pragma once

#include "kernels/product.hpp"
#include "simd/math.hpp"

namespace mlp::detail::MLP_TARGET {

inline constexpr float square_scale = 0.7071F;  // gives a normal's square the variance 1
inline constexpr float cube_scale =
    0.2F;  // these two give less than that, for the sake of their tails
inline constexpr float quartic_scale = 0.05F;

inline constexpr float least_sharpness = 2;  // each next one is three times the last

// Two bounded functions of y, with what 1, y and y^2 explain of them taken out, for a normal y.
struct Bounded {
  static constexpr float odd_scale = 5.19F;
  static constexpr float odd_linear = 0.3443F;
  static constexpr float even_scale = 6.8F;
  static constexpr float even_mean = 0.6557F;
  static constexpr float even_square = -0.1557F;
};

MLP_INLINE F32 clamp(F32 x, float low, float high) {
  return x > low ? (x < high ? x : all(high)) : all(low);
}

// The next sharpness. The floor keeps it a normal number.
MLP_INLINE F32 sharpen(F32 soft) {
  const F32 floored = soft > 1e-3F ? soft : all(1e-3F);
  return floored * floored * floored;
}

// The lanes of one vector.
struct Strip {
  std::size_t lane;

  MLP_INLINE F32 operator()(Rows<float> rows, std::size_t row) const {
    return load<F32>(rows[row] + lane);
  }
  MLP_INLINE void set(Rows<float> rows, std::size_t row, F32 value) const {
    store(rows[row] + lane, value);
  }
};

// A knot that is not a lane's own adds exactly 0, so its neighbours do not matter.
MLP_INLINE void interpolate_centres(const NetworkPass& pass, Strip at) {
  const F32 knot = load<F32>(pass.knot + at.lane);
  float low = knot[0];
  float high = low;
  for (std::size_t i = 1; i < floats; ++i) {
    low = knot[i] < low ? knot[i] : low;
    high = knot[i] > high ? knot[i] : high;
  }
  const std::size_t rows = pass.shape.centres();
  F32 shares[2 * floats];
  const float* entries[2 * floats];
  std::size_t count = 0;
  for (auto index = static_cast<std::size_t>(low); static_cast<float>(index) < high + 1; ++index) {
    const F32 gap = knot - static_cast<float>(index);
    const F32 share = clamp(1.0F - (gap < 0.0F ? -gap : gap), 0, 1);
    float total = 0;
    for (std::size_t i = 0; i < floats; ++i) total += share[i];
    if (total == 0) continue;
    shares[count] = share;
    entries[count++] = pass.table + (index * rows);
  }
  for (std::size_t row = 0; row < rows; ++row) {
    F32 sum{};
    for (std::size_t k = 0; k < count; ++k) sum = fma(shares[k], all(entries[k][row]), sum);
    at.set(pass.centres, row, sum);
  }
}

MLP_INLINE void pool(const NetworkPass& pass, Strip at, std::size_t side) {
  const Shape shape = pass.shape;
  const float sign = side == 0 ? least_sharpness : -least_sharpness;
  const Rows<float> soft = pass.soft.from_row(side * shape.dim);
  F32 top = all(-1e30F);
  for (std::size_t i = 0; i < shape.coordinates(); ++i) {
    const F32 value =
        clamp(sign * fma(at(pass.x, i), all(pass.pool_factor[i]), all(pass.pool_offset[i])), -1e30F,
              1e30F);
    top = value > top ? value : top;
    at.set(soft, i, value);
  }
  F32 sums[sharpnesses]{};
  for (std::size_t i = 0; i < shape.coordinates(); ++i) {
    const F32 below = at(soft, i) - top;
    F32 power = exp(below > -20.0F ? below : all(-20.0F));
    at.set(soft, i, power);
    for (F32& sum : sums) {
      sum += power;
      power = sharpen(power);
    }
  }
  float sharpness = 1;
  for (std::size_t k = 0; k < sharpnesses; ++k, sharpness *= 3) {
    const std::size_t index = (side * sharpnesses) + k;
    const F32 centred = top + (log(sums[k]) / sharpness) - at(pass.centres, shape.dim + index);
    at.set(pass.pool_sums, index, sums[k]);
    at.set(pass.inputs, shape.first_pool() + index,
           clamp(centred * at(pass.centres, shape.dim + shape.pools() + index), -widest_input,
                 widest_input));
  }
}

inline void network_inputs(const NetworkPass& given) {
  const NetworkPass pass = given;
  const Shape shape = pass.shape;
  const std::size_t dim = shape.dim;
  for (Strip at{0}; at.lane < pass.lanes; at.lane += floats) {
    interpolate_centres(pass, at);
    const F32 per_spread = at(pass.centres, shape.centres() - 1);
    for (std::size_t i = 0; i < dim; ++i) {
      const F32 y =
          clamp((at(pass.x, i) - at(pass.centres, i)) * per_spread, -widest_input, widest_input);
      const F32 square = fma(y, y, all(-1.0F));
      at.set(pass.inputs, i, y);
      at.set(pass.inputs, dim + i, square_scale * square);
      if (shape.powers == plain_powers) continue;
      const F32 bump = 1.0F / (square + 2.0F);
      at.set(pass.inputs, (2 * dim) + i, Bounded::odd_scale * y * (bump - Bounded::odd_linear));
      at.set(pass.inputs, (3 * dim) + i,
             Bounded::even_scale * (bump - Bounded::even_mean - (Bounded::even_square * square)));

      at.set(pass.inputs, (4 * dim) + i, cube_scale * y * (square - 2.0F));
      at.set(pass.inputs, (5 * dim) + i, quartic_scale * fma(square, square - 4.0F, all(-2.0F)));
    }
    for (std::size_t side = 0; pass.pooled && side < 2; ++side) pool(pass, at, side);
    for (std::size_t i = 0; !pass.pooled && i < shape.pools(); ++i)
      at.set(pass.inputs, shape.first_pool() + i, F32{});
    const F32 time = load<F32>(pass.time + at.lane);
    at.set(pass.inputs, shape.first_gate(), 2.0F - (4.0F * time));
    at.set(pass.inputs, shape.first_gate() + 1, (3.0F * sqrt(time)) - 2.0F);
    at.set(pass.inputs, shape.first_gate() + 2, (3.0F * sqrt(1.0F - time)) - 2.0F);
    at.set(pass.inputs, shape.first_gate() + 3, all(1.0F));
    for (std::size_t gate = plain_gates; gate < shape.gates; ++gate)
      at.set(pass.inputs, shape.first_gate() + gate,
             (3.0F * sqrt(at(pass.dates, gate - plain_gates))) - 2.0F);
  }
}

MLP_INLINE void apply(const NetworkPass& pass, Layer layer, Rows<float> in, Rows<float> out) {
  multiply({pass.weights + layer.offset,
            layer.columns,
            1,
            layer.columns,
            {layer.rows, pass.lanes},
            in,
            out});
}

// By the transpose of `count` of its columns, from `first` on.
MLP_INLINE void apply_back(const NetworkPass& pass, Layer layer, std::size_t first,
                           std::size_t count, Rows<float> in, Rows<float> out) {
  multiply({pass.weights + layer.offset + first,
            1,
            layer.columns,
            layer.rows,
            {count, pass.lanes},
            in,
            out.from_row(first)});
}

// visit(strip, row)
template <class Visit>
MLP_INLINE void each_vector(std::size_t first_row, Extent extent, const Visit& visit) {
  for (std::size_t row = first_row; row < first_row + extent.rows; ++row) {
    for (Strip at{0}; at.lane < extent.lanes; at.lane += floats) visit(at, row);
  }
}

MLP_INLINE void activate(const NetworkPass& pass, std::size_t first_row) {
  each_vector(first_row, {pass.shape.width, pass.lanes}, [&](Strip at, std::size_t row) {
    const F32 in = at(pass.hidden, row);
    const F32 open = 1.0F / (1.0F + exp(clamp(-in, -20, 20)));
    const F32 out = in * open;
    at.set(pass.hidden, row, out);
    at.set(pass.slopes, row, fma(out, 1.0F - open, open));
  });
}

inline void network_forward(const NetworkPass& given) {
  const NetworkPass pass = given;
  const Shape shape = pass.shape;
  apply(pass, shape.projection(), pass.inputs, pass.projections);
  each_vector(0, {shape.squares, pass.lanes}, [&](Strip at, std::size_t row) {
    const F32 projection = at(pass.projections, row);
    at.set(pass.inputs, shape.first_square() + row,
           square_scale * fma(projection, projection, all(-1.0F)));
  });
  const Rows<float> features = pass.inputs.from_row(shape.first_feature());
  apply(pass, shape.summing(), pass.inputs, features);
  apply(pass, shape.first(), features, pass.hidden);
  activate(pass, 0);
  each_vector(shape.width, {shape.gates, pass.lanes}, [&](Strip at, std::size_t row) {
    const F32 gate = at(pass.inputs, shape.first_gate() + row - shape.width);
    at.set(pass.hidden, row, gate * at(pass.hidden, row));
    at.set(pass.slopes, row, gate);
    at.set(pass.hidden, shape.first_units(), all(1.0F));
  });
  apply(pass, shape.second(), pass.hidden, pass.hidden.from_row(shape.first_units() + 1));
  activate(pass, shape.first_units() + 1);
  apply(pass, shape.last(), pass.hidden, pass.out);
}

inline void network_backward(const NetworkPass& given) {
  const NetworkPass pass = given;
  const Shape shape = pass.shape;
  const std::size_t second = shape.first_units() + 1;
  apply_back(pass, shape.last(), 0, shape.hidden(), pass.push, pass.by_hidden);
  each_vector(second, {shape.width, pass.lanes}, [&](Strip at, std::size_t row) {
    at.set(pass.by_hidden, row, at(pass.by_hidden, row) * at(pass.slopes, row));
  });
  apply_back(pass, shape.second(), 0, shape.first_units(), pass.by_hidden.from_row(second),
             pass.by_input);
  each_vector(0, {shape.first_units(), pass.lanes}, [&](Strip at, std::size_t row) {
    at.set(pass.by_hidden, row,
           (at(pass.by_hidden, row) + at(pass.by_input, row)) * at(pass.slopes, row));
  });
  const Rows<float> by_feature = pass.by_input.from_row(shape.first_feature());
  apply_back(pass, shape.first(), 0, shape.features + shape.pools(), pass.by_hidden, by_feature);
  apply_back(pass, shape.summing(), shape.first_square(), shape.squares, by_feature, pass.by_input);
  each_vector(0, {shape.squares, pass.lanes}, [&](Strip at, std::size_t row) {
    at.set(pass.by_projection, row,
           2 * square_scale * at(pass.projections, row) *
               at(pass.by_input, shape.first_square() + row));
  });
}

MLP_INLINE auto unclamped(F32 input) { return input * input < widest_input * widest_input; }

MLP_INLINE void add_pool_gradient(const NetworkPass& pass, Strip at, std::size_t side) {
  const Shape shape = pass.shape;
  F32 factors[sharpnesses];
  for (std::size_t k = 0; k < sharpnesses; ++k) {
    const std::size_t index = (side * sharpnesses) + k;
    const F32 factor = at(pass.by_input, shape.first_pool() + index) *
                       at(pass.centres, shape.dim + shape.pools() + index) /
                       at(pass.pool_sums, index) * (side == 0 ? least_sharpness : -least_sharpness);
    factors[k] = unclamped(at(pass.inputs, shape.first_pool() + index)) ? factor : F32{};
  }
  for (std::size_t i = 0; i < shape.coordinates(); ++i) {
    F32 power = at(pass.soft, (side * shape.dim) + i);
    F32 sum{};
    for (const F32 factor : factors) {
      sum = fma(factor, power, sum);
      power = sharpen(power);
    }
    at.set(pass.by_x, i, fma(sum, all(pass.pool_factor[i]), at(pass.by_x, i)));
  }
}

inline void network_gradient(const NetworkPass& given) {
  const NetworkPass pass = given;
  const Shape shape = pass.shape;
  const std::size_t dim = shape.dim;
  apply_back(pass, shape.summing(), 0, shape.first_square(),
             pass.by_input.from_row(shape.first_feature()), pass.by_input);
  apply_back(pass, shape.projection(), 0, dim, pass.by_projection, pass.by_x);
  for (Strip at{0}; at.lane < pass.lanes; at.lane += floats) {
    const F32 per_spread = at(pass.centres, shape.centres() - 1);
    for (std::size_t i = 0; i < dim; ++i) {
      const F32 y = at(pass.inputs, i);
      F32 by_y = fma(2 * square_scale * y, at(pass.by_input, dim + i),
                     at(pass.by_x, i) + at(pass.by_input, i));
      if (shape.powers == all_powers) {
        const F32 bump = 1.0F / fma(y, y, all(1.0F));
        by_y += Bounded::odd_scale * at(pass.by_input, (2 * dim) + i) *
                ((bump * ((2.0F * bump) - 1.0F)) - Bounded::odd_linear);
        by_y -= 2 * Bounded::even_scale * at(pass.by_input, (3 * dim) + i) * y *
                fma(bump, bump, all(Bounded::even_square));

        by_y += 3 * cube_scale * at(pass.by_input, (4 * dim) + i) * fma(y, y, all(-1.0F));
        by_y += 4 * quartic_scale * at(pass.by_input, (5 * dim) + i) * y * fma(y, y, all(-3.0F));
      }
      at.set(pass.by_x, i, unclamped(y) ? by_y * per_spread : F32{});
    }
    for (std::size_t side = 0; pass.pooled && side < 2; ++side) add_pool_gradient(pass, at, side);
  }
}

inline void extremes(Extent extent, Rows<float> in, Rows<float> out) {
  for (Strip at{0}; at.lane < extent.lanes; at.lane += floats) {
    F32 squares{};
    F32 largest = at(in, 0);
    F32 least = largest;
    for (std::size_t row = 0; row < extent.rows; ++row) {
      const F32 value = at(in, row);
      squares = fma(value, value, squares);
      largest = value > largest ? value : largest;
      least = value < least ? value : least;
    }
    at.set(out, 0, squares / static_cast<float>(extent.rows));
    at.set(out, 1, largest);
    at.set(out, 2, least);
  }
}

}  // namespace mlp::detail::MLP_TARGET
