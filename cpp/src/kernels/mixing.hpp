// Linear maps of a tile's normals.
#pragma once

#include "kernels/kernels.hpp"
#include "simd/simd.hpp"

namespace mlp::detail::MLP_TARGET {

inline void blend(Extent extent, Rows<float> noise, float keep, Rows<float> fresh, float add) {
  for (std::size_t row = 0; row < extent.rows; ++row) {
    for (std::size_t lane = 0; lane < extent.lanes; lane += floats) {
      store(noise[row] + lane,
            fma(all(keep), load<F32>(noise[row] + lane), add * load<F32>(fresh[row] + lane)));
    }
  }
}

inline void split_noise(Extent extent, Rows<float> sum, float head, float tail, Rows<float> first,
                        Rows<float> second) {
  for (std::size_t row = 0; row < extent.rows; ++row) {
    for (std::size_t lane = 0; lane < extent.lanes; lane += floats) {
      const F32 whole = load<F32>(sum[row] + lane);
      const F32 fresh = load<F32>(second[row] + lane);
      store(first[row] + lane, fma(all(head), whole, tail * fresh));
      store(second[row] + lane, fma(all(tail), whole, -head * fresh));
    }
  }
}

inline void reflect_noise(Extent extent, const float* mirrors, std::size_t count,
                          Rows<float> noise) {
  constexpr std::size_t chains = 4;  // of additions, which would wait for each other
  for (std::size_t lane = 0; lane < extent.lanes; lane += floats) {
    const Rows<float> column = noise.from_lane(lane);
    for (const float* mirror = mirrors; mirror < mirrors + (count * extent.rows);
         mirror += extent.rows) {
      F32 sums[chains]{};
      std::size_t row = 0;
      for (; row + chains <= extent.rows; row += chains) {
        for (std::size_t k = 0; k < chains; ++k)
          sums[k] = fma(all(mirror[row + k]), load<F32>(column[row + k]), sums[k]);
      }
      for (; row < extent.rows; ++row)
        sums[0] = fma(all(mirror[row]), load<F32>(column[row]), sums[0]);
      const F32 along = -2.0F * ((sums[0] + sums[1]) + (sums[2] + sums[3]));
      for (row = 0; row < extent.rows; ++row)
        store(column[row], fma(all(mirror[row]), along, load<F32>(column[row])));
    }
  }
}

}  // namespace mlp::detail::MLP_TARGET
