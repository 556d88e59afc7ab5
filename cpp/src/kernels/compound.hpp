// The jumps of a span of time all at once: how many there are, and what their sizes add up to.
#pragma once

#include "kernels/kernels.hpp"
#include "random/normals.hpp"

namespace mlp::detail::MLP_TARGET {

// A Poisson law, by the chances that a count exceeds 0, 1, ...
class Survival {
 public:
  static constexpr float most_mean = 4;  // for single precision; a larger count is a sum of several

  MLP_INLINE explicit Survival(F32 mean) : mean_(mean), next_(exp(-mean)) {
    F32 beyond = mean < 0.25F ? mean * horner(-mean, 1.0F, 1.0F / 2, 1.0F / 6, 1.0F / 24,
                                              1.0F / 120, 1.0F / 720)
                              : 1.0F - next_;
    for (unsigned n = 0; n < listed; ++n) {
      beyond_[n] = beyond;
      next_ *= mean * (1.0F / static_cast<float>(n + 1));
      beyond -= next_;
    }
  }

  [[nodiscard]] MLP_INLINE F32 count(F32 uniform) const {
    I32 found{};
    for (const F32& each : beyond_) found -= uniform < each;
    F32 beyond = beyond_[listed - 1];
    F32 chance = next_;
    for (float n = listed + 1; any(uniform < beyond); ++n) {
      beyond -= chance;
      chance *= mean_ * (1 / n);
      // Rounding must not leave a floor under the tail.
      beyond = ((2.0F * mean_ < n) & (beyond > 2.0F * chance)) ? 2.0F * chance : beyond;
      found -= uniform < beyond;
    }
    return __builtin_convertvector(found, F32);
  }

 private:
  static constexpr unsigned listed = 6;
  F32 mean_;
  F32 next_;  // the chance of `listed`
  F32 beyond_[listed];
};

// The means must be finite up to the end of their last pack.
inline void poisson(const Draws& draws, std::uint32_t slot, Extent extent, Matrix means,
                    Rows<float> counts) {
  U32 words[chunk_rows + group_rows];
  const std::size_t band = Chunk::most_vectors(extent.rows);
  for (std::size_t lane = 0; lane < extent.lanes; lane += band * floats) {
    const std::size_t vectors = lesser(band, vectors_for(extent.lanes - lane));
    for (std::size_t first = 0; first < extent.rows; first += chunk_rows) {
      const std::size_t rows = lesser(chunk_rows, extent.rows - first);
      const std::size_t drawn = rows + (rows % 2);
      const std::size_t alike = means.stride == 0 ? rows : 1;
      bool again = true;
      for (std::uint32_t round = 0; again; ++round) {
        draw_words(draws, lane, vectors, slot_in_round(slot + slots_for(first), round), drawn,
                   words);
        again = false;
        for (std::size_t vector = 0; vector < vectors; ++vector) {
          const std::size_t at = lane + (vector * floats);
          for (std::size_t row = 0; row < rows;) {
            const F32 left = narrowed(means[first + row] + at) -
                             (Survival::most_mean * static_cast<float>(round));
            const I32 full = left > Survival::most_mean;
            again = again || any(full);
            const Survival law(full ? all(Survival::most_mean) : (left > 0.0F ? left : F32{}));
            for (const std::size_t end = row + alike; row < end; ++row) {
              float* out = counts[first + row] + at;
              const F32 count = law.count(small_uniform(words[(vector * drawn) + row]));
              store(out, round == 0 ? count : count + load<F32>(out));
            }
          }
        }
      }
    }
  }
}

MLP_INLINE void add_widened(double* to, F32 values) {
  alignas(64) float held[floats];
  store(held, values);
  for (std::size_t at = 0; at < floats; at += doubles)
    store(to + at, load<F64>(to + at) + widen(held + at));
}

inline void normal_sizes(const Sizes& sizes) {
  const Extent extent = sizes.extent;
  Chunk chunk;
  const std::size_t band = Chunk::most_vectors(extent.rows);
  for (std::size_t lane = 0; lane < extent.lanes; lane += band * floats) {
    const std::size_t vectors = lesser(band, vectors_for(extent.lanes - lane));
    for (std::size_t first = 0; first < extent.rows; first += chunk_rows) {
      const std::size_t rows = lesser(chunk_rows, extent.rows - first);
      chunk.draw(sizes.draws, lane, vectors, sizes.slot, first, rows, {});
      for (std::size_t row = 0; row < rows; ++row) {
        const double* parameters = sizes.parameters + (3 * (first + row));
        const F32 mean = all(static_cast<float>(parameters[0]));
        const F32 deviation = all(static_cast<float>(parameters[1]));
        for (std::size_t vector = 0; vector < vectors; ++vector) {
          const std::size_t at = lane + (vector * floats);
          const F32 count = load<F32>(sizes.counts[first + row] + at);
          const F32 normal = load<F32>(chunk.normals()[row] + (vector * chunk.gap()));
          add_widened(sizes.x[first + row] + at,
                      fma(sqrt(count) * deviation, normal, count * mean));
        }
      }
    }
  }
}

// A word gives a jump's side, and what is left of it the size. Each round takes four jumps.
inline void exponential_sizes(const Sizes& sizes) {
  constexpr std::size_t band = 4;
  U32 words[4 * band];
  for (std::size_t row = 0; row < sizes.extent.rows; ++row) {
    const double* parameters = sizes.parameters + (3 * row);
    const auto p = static_cast<float>(parameters[0]);
    const auto per_up = static_cast<float>(1 / parameters[0]);
    const auto per_down = static_cast<float>(1 / (1 - parameters[0]));
    const auto up_size = static_cast<float>(1 / parameters[1]);
    const auto down_size = static_cast<float>(1 / parameters[2]);
    for (std::size_t lane = 0; lane < sizes.extent.lanes; lane += band * floats) {
      const std::size_t vectors = lesser(band, vectors_for(sizes.extent.lanes - lane));
      for (std::uint32_t round = 0;; ++round) {
        F32 left[band];
        bool wanted = false;
        for (std::size_t k = 0; k < vectors; ++k) {
          left[k] =
              load<F32>(sizes.counts[row] + lane + (k * floats)) - static_cast<float>(4 * round);
          wanted = wanted || any(left[k] > 0.0F);
        }
        if (!wanted) break;
        draw_words(sizes.draws, lane, vectors,
                   slot_in_round(sizes.slot + static_cast<std::uint32_t>(row), round), 4, words);
        for (std::size_t k = 0; k < vectors; ++k) {
          F32 ups = all(1.0F);
          F32 downs = all(1.0F);
          for (unsigned jump = 0; jump < 4; ++jump) {
            const U32 word = words[(4 * k) + jump];
            const I32 taken = left[k] > static_cast<float>(jump);
            const I32 up = (small_uniform(word) <= p);
            ups *= taken & up ? small_uniform(word) * per_up : all(1.0F);
            downs *= taken & ~up ? small_uniform(~word) * per_down : all(1.0F);
          }
          add_widened(sizes.x[row] + lane + (k * floats),
                      (down_size * log(downs)) - (up_size * log(ups)));
        }
      }
    }
  }
}

}  // namespace mlp::detail::MLP_TARGET
