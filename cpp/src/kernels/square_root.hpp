// One step of a square-root process, and of a price whose variance it is. docs/mathematics.md
// derives the formulas.
#pragma once

#include "kernels/kernels.hpp"
#include "random/normals.hpp"

namespace mlp::detail::MLP_TARGET {

inline constexpr double least_denominator = 1e-290;

inline void root_terms(std::size_t lanes, Matrix terms) {
  for (std::size_t lane = 0; lane < lanes; lane += doubles) {
    const auto get = [&](root::Term row) { return load<F64>(terms[row] + lane); };
    const auto set = [&](root::Term row, F64 value) { store(terms[row] + lane, value); };
    const F64 dt = get(root::dt);
    const F64 rho = get(root::rho);
    const F64 xi = max(get(root::xi), all(1e-50));
    const F64 y = get(root::kappa) * dt;

    // h = (1 - exp(-y)) / y, p = (1 - h) / y and q = (1/2 - p) / y, each without cancellation.
    const auto small = y < 0.35;
    const F64 series = horner(-y, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320,
                              1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600);
    const F64 decay = exp(-y);
    const F64 per_y = 1.0 / max(y, all(0.35));
    const F64 h = small ? 1.0 - (y * (0.5 - (y * series))) : (1.0 - decay) * per_y;
    const F64 p = small ? 0.5 - (y * series) : (1.0 - h) * per_y;
    const F64 q = small ? series : (0.5 - p) * per_y;
    const F64 per_h = 1.0 / h;
    const F64 per_xi = 1.0 / xi;
    const F64 lean = ((rho * get(root::kappa)) - (0.5 * xi)) * dt;

    set(root::decay, decay);
    set(root::inflow, get(root::theta) * y * h);
    set(root::scale, 0.25 * xi * xi * dt * h);
    set(root::shape, 2.0 * get(root::kappa) * get(root::theta) * per_xi * per_xi);
    set(root::across, sqrt(1.0 - (rho * rho)));
    set(root::span, dt * h);
    set(root::inflow_area, get(root::theta) * dt * y * p);
    set(root::slope, dt * p * per_h);
    set(root::inflow_slope, dt * ((2.0 * q) - (y * p * p)) * per_h * per_h);
    set(root::spread, 1.0 - (rho * rho) + (lean * lean / (12.0 + (y * y))));
    set(root::leverage, rho * per_xi);
  }
}

// Marsaglia and Tsang's method (ACM TOMS 26, 2000) proposes mode (1 + t)^3 for a normal t, and
// accepts if an exponential covers the toll. What that has to spare is again exponential, and
// brings a shape below 1 down from that shape plus 1.
MLP_INLINE F32 gamma_mode(F32 shape) { return (shape < 1.0F ? shape + 1.0F : shape) - (1.0F / 3); }

MLP_INLINE F32 gamma_toll(F32 shape, F32 t) {
  const F32 t2 = t * t;
  const F32 near = t2 * t2 * horner(-t, 1.0F / 4, 1.0F / 5, 1.0F / 6, 1.0F / 7, 1.0F / 8, 1.0F / 9);
  const F32 far = (t * horner(t, 1.0F, -1.0F / 2, 1.0F / 3)) - log(1.0F + t);
  return 3.0F * gamma_mode(shape) * (t2 < 0.01F ? near : far);
}

MLP_INLINE F32 gamma_value(F32 shape, F32 t, F32 spare) {
  const F32 fall = spare / shape;
  const F32 lowered = (1.0F + t) * (1.0F + t) * (1.0F + t) * exp(-(fall < 60.0F ? fall : F32{}));
  const F32 mode = gamma_mode(shape);
  return shape < 1.0F ? (fall < 60.0F ? mode * lowered : F32{})
                      : (mode * t * horner(t, 3.0F, 3.0F, 1.0F)) - (1.0F / 3);
}

inline constexpr std::size_t latent_vectors = 32;
inline constexpr std::size_t latent_lanes = latent_vectors * floats;

// One trial for some lanes. A slot's first two words give two normals, the third the loss, and the
// fourth the trial's exponential. Lists the lanes that were rejected, and returns their count.
inline std::size_t try_latents(const Draws& draws, std::size_t lane, std::size_t lanes,
                               std::uint32_t slot, const float* shapes, Rows<float> out,
                               std::uint32_t* rejected) {
  const std::size_t vectors = vectors_for(lanes);
  const std::size_t groups = (vectors + pairs_together - 1) / pairs_together;
  U32 words[(4 * latent_vectors) + 2];
  draw_words(draws, lane, vectors, slot, 4, words);
  U32 pairs[2][2 * latent_vectors];
  for (std::size_t k = 0; k < groups * pairs_together; ++k) {
    for (std::size_t word = 0; word < 4; ++word)
      pairs[word / 2][(2 * k) + (word % 2)] = k < vectors ? words[(4 * k) + word] : U32{};
  }
  F32 squared[2][latent_vectors];
  for (std::size_t pair = 0; pair < 2; ++pair) squared_radii(pairs[pair], groups, squared[pair]);
  alignas(64) float normals[2 * latent_lanes];
  rotate(pairs[0], squared[0], groups, {normals, floats});

  F32 spare[latent_vectors];
  F32 root[latent_vectors];
  for (std::size_t k = 0; k < vectors; ++k) {
    const F32 second = load<F32>(normals + (((2 * k) + 1) * floats));
    store(out[latent::loss] + (k * floats), squared[1][k]);
    store(out[latent::square] + (k * floats), second * second);
    spare[k] = -log(small_uniform(words[(4 * k) + 3]));
    root[k] = load<F32>(normals + (2 * k * floats)) /
              (3.0F * sqrt(gamma_mode(load<F32>(shapes + (k * floats)))));
  }
  for (std::size_t k = 0; k < vectors; ++k)
    spare[k] -= gamma_toll(load<F32>(shapes + (k * floats)), root[k]);
  for (std::size_t k = 0; k < vectors; ++k)
    store(out[latent::gamma] + (k * floats),
          gamma_value(load<F32>(shapes + (k * floats)), root[k], spare[k]));

  std::size_t count = 0;
  for (std::size_t k = 0; k < vectors; k += 2) {
    const auto failed = [&](std::size_t at) {
      return at < vectors ? lane_bits((root[at] <= -1.0F) | (spare[at] <= 0.0F)) : 0;
    };
    for (std::uint32_t bits = failed(k) | (failed(k + 1) << floats); bits != 0; bits &= bits - 1) {
      rejected[count] =
          static_cast<std::uint32_t>((k * floats) + static_cast<std::size_t>(__builtin_ctz(bits)));
      count += rejected[count] < lanes ? 1U : 0U;
    }
  }
  return count;
}

// Those that were rejected try again in the next round, packed side by side.
inline void root_latents(const Draws& draws, std::uint32_t slot, const RootStep& step) {
  for (std::size_t lane = 0; lane < step.lanes; lane += latent_lanes) {
    const std::size_t lanes = lesser(latent_lanes, step.lanes - lane);
    alignas(64) float shapes[latent_lanes];
    for (std::size_t at = 0; at < lanes; at += floats)
      store(shapes + at, narrowed(step.terms[root::shape] + ((lane + at) * step.spacing)));
    const Rows<float> out = step.latents.from_lane(lane);
    std::uint32_t open[latent_lanes + 1];
    std::size_t count = try_latents(draws, lane, lanes, slot, shapes, out, open);

    for (std::uint32_t round = 1; count > 0; ++round) {
      alignas(64) std::uint32_t keys[4 * latent_lanes];
      alignas(64) float own_shapes[latent_lanes];
      alignas(64) float drawn[latent::rows * latent_lanes];
      const Draws few{{keys, latent_lanes},
                      draws.branch,
                      draws.tag,
                      draws.first_sample,
                      keys + (3 * latent_lanes)};
      for (std::size_t i = 0; i < vectors_for(count) * floats; ++i) {
        const std::size_t at = open[i < count ? i : 0];
        for (std::size_t word = 0; word < 3; ++word)
          few.theta[word][i] = draws.theta[word][lane + at];
        few.theta[3][i] = draws.sample_offset != nullptr ? draws.sample_offset[lane + at] : 0;
        own_shapes[i] = shapes[at];
      }
      std::uint32_t again[latent_lanes + 1];
      const std::size_t left = try_latents(few, 0, count, slot_in_round(slot, round), own_shapes,
                                           {drawn, latent_lanes}, again);
      for (std::size_t i = 0; i < count; ++i)
        out[latent::gamma][open[i]] = drawn[(latent::gamma * latent_lanes) + i];
      for (std::size_t i = 0; i < left; ++i) open[i] = open[again[i]];
      count = left;
    }
  }
}

// The new v is `scale` times chi-squared. Its mean is `kept`, from the noncentrality, plus
// `inflow`.
struct RootLaw {
  F64 scale;
  F64 kept;
  F64 inflow;
  decltype(F64{} < F64{}) matched;  // then it has one degree of freedom, and the true variance
};

template <bool MayMatch>
MLP_INLINE RootLaw root_law(const RootStep& step, std::size_t lane) {
  const auto get = [&](root::Term row) {
    return load<F64>(step.terms[row] + (lane * step.spacing));
  };
  const RootLaw exact{
      get(root::scale), load<F64>(step.start + lane) * get(root::decay), get(root::inflow), {}};
  if constexpr (!MayMatch) return exact;
  const F64 mean = exact.kept + exact.inflow;
  const F64 half_variance = exact.scale * (exact.kept + mean);
  const auto matched = half_variance <= (step.dispersion / 2) * mean * mean;
  const F64 kept = sqrt(positive_part((mean * mean) - half_variance));
  const F64 scale = half_variance / max(mean + kept, all(least_denominator));
  return {matched ? scale : exact.scale, matched ? kept : exact.kept,
          matched ? scale : exact.inflow, matched};
}

// Andersen's other law with the true mean and variance: 0, or else an exponential of this mean.
MLP_INLINE F64 exponential_size(const RootLaw& law) {
  const F64 mean = max(law.kept + law.inflow, all(least_denominator));
  return (law.scale * (law.kept + mean) / mean) + (0.5 * mean);
}

// Its quantile at the normal z. The polynomial completes -log P(Z > z) to 1e-6 from z = -1 on, and
// the law is 0 with a chance that covers the rest.
MLP_INLINE F64 exponential_quantile(const RootLaw& law, F64 z) {
  const F64 size = max(exponential_size(law), all(least_denominator));
  const F64 shifted = max(z, all(-1.0)) + 3.0;
  const F64 chance = max((law.kept + law.inflow) / size, all(least_denominator));
  const F64 rest =
      horner((4.0 / shifted) - 1.0, -0.045272112886, -1.10054318132, 0.00771521683108,
             0.171153353897, -0.0300029391744, -0.0517127080996, 0.0275829223035, 0.0126486250002,
             -0.0139385328851, -0.00080068510552, 0.00318904534326, -0.000412005631527);
  return size *
         positive_part(log(chance * shifted) + (0.5 * (shifted - 3.0) * (shifted - 3.0)) + rest);
}

// Chi-squared with no degrees of freedom is 0 unless the noncentrality outlasts the loss. Then it
// has two, around what is left. The gamma variable adds the process's own.
template <bool MayMatch>
void step_roots(const RootStep step) {
  for (std::size_t lane = 0; lane < step.lanes; lane += doubles) {
    const auto get = [&](root::Term row) {
      return load<F64>(step.terms[row] + (lane * step.spacing));
    };
    const auto reversed = load<F64>(step.sign + lane) < 0.0;
    const F64 along = widen(step.along + lane);
    const F64 across = widen(step.across + lane);
    const F64 drawn_z = (get(root::rho) * along) + (get(root::across) * across);
    const F64 rest = (get(root::across) * along) - (get(root::rho) * across);
    const F64 z = reversed ? (step.rest_alone ? drawn_z : -drawn_z) : drawn_z;
    store(step.rest + lane, reversed ? -rest : rest);

    const RootLaw law = root_law<MayMatch>(step, lane);
    const auto drawn = [&](F64 value) { return MayMatch ? (law.matched ? F64{} : value) : value; };
    const F64 loss = drawn(law.scale * widen(step.latents[latent::loss] + lane));
    const F64 square = drawn(law.scale * widen(step.latents[latent::square] + lane));
    const F64 gamma = drawn(2.0 * law.scale * widen(step.latents[latent::gamma] + lane));
    const auto centred = (get(root::shape) >= 1.0 - 0x1p-25) & ~law.matched;  // as a float has it
    const F64 inflow = centred ? positive_part(law.inflow + gamma) : gamma;

    const F64 left = law.kept - loss;
    const F64 own =
        (law.scale * z * z) + square + (2.0 * z * sqrt(law.scale * positive_part(left)));
    const auto outlasts = left > 0.0;
    const auto moves = get(root::dt) > 0.0;
    F64 end = (outlasts ? positive_part(left + own) : F64{}) + inflow;
    F64 surprise = (outlasts ? own - loss : -law.kept) + (centred ? gamma : gamma - law.inflow);
    if (MayMatch && step.monotone && any(bits_as<I32>(~law.matched))) {
      end = law.matched ? end : exponential_quantile(law, z);
      surprise = law.matched ? surprise : end - (law.kept + law.inflow);
    }
    store(step.surprise + lane, moves ? surprise : F64{});
    store(step.end + lane, moves ? end : load<F64>(step.start + lane));
  }
}

inline void root_step(const RootStep& step) {
  step.dispersion > 0 ? step_roots<true>(step) : step_roots<false>(step);
}

// (-log(1 - x) - x) / x, given 1 / (2 - x).
MLP_INLINE F64 log_excess(F64 x, F64 inverse) {
  constexpr double reach = -0.85;  // the series is within 1e-10 from there to 0.45
  const F64 s = x * inverse;
  const F64 s2 = s * s;
  const F64 s8 = (s2 * s2) * (s2 * s2);
  const F64 series = fma(horner(s2, 2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17), s8,
                         horner(s2, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9));
  const F64 near = fma(s2 * inverse, series, s);
  if (!any(bits_as<I32>(x < reach))) return near;
  return x < reach ? (-log(1.0 - x) / x) - 1.0 : near;
}

// The integral of v is taken as its regression on the new v. The normal makes up for the rest, and
// the logarithm of E exp(loading surprise) comes off, so that the discounted price is a martingale.
// One loop would be a single long chain, for which the processor would wait.
template <bool MayMatch>
void step_prices(const RootStep step, const PriceStep out) {
  constexpr double most_tilt = 0.45;  // below 1/2, the step has a variance however long it is
  constexpr std::size_t band = 32;
  for (std::size_t first = 0; first < step.lanes; first += band * doubles) {
    const std::size_t end = lesser(first + (band * doubles), step.lanes);
    const auto term = [&](root::Term row, std::size_t lane) {
      return load<F64>(step.terms[row] + (lane * step.spacing));
    };
    const auto add = [&](double* at, F64 value) { store(at, load<F64>(at) + value); };
    F64 loadings[band];
    for (std::size_t lane = first, k = 0; lane < end; lane += doubles, ++k) {
      const auto get = [&](root::Term row) { return term(row, lane); };
      const F64 v = load<F64>(step.start + lane);
      const F64 fresh = 0.5 * get(root::inflow);
      const F64 share = fresh / max(fma(v, get(root::decay), fresh), all(least_denominator));
      const F64 slope = fma(share, get(root::inflow_slope) - get(root::slope), get(root::slope));
      const F64 area = fma(slope, load<F64>(step.surprise + lane),
                           fma(v, get(root::span), get(root::inflow_area)));
      const F64 variance = get(root::spread) * positive_part(area);
      loadings[k] =
          fma(slope, fma(get(root::leverage), get(root::kappa), 0.5 * (get(root::spread) - 1.0)),
              get(root::leverage));
      add(out.variance + lane, variance);
      add(out.mean + lane, -0.5 * variance);
      add(out.noise + lane, abs(load<F64>(step.sign + lane)) * load<F64>(step.rest + lane));
    }
    for (std::size_t lane = first, k = 0; lane < end; lane += doubles, ++k) {
      const RootLaw law = root_law<MayMatch>(step, lane);
      F64 loading = loadings[k];
      const bool dispersed = MayMatch && step.monotone && any(bits_as<I32>(~law.matched));
      F64 tilt = 2.0 * law.scale * loading;
      if (dispersed) tilt = law.matched ? tilt : exponential_size(law) * loading;
      if (any(bits_as<I32>(tilt > most_tilt))) {
        loading = tilt > most_tilt ? loading * most_tilt / tilt : loading;
        tilt = min(tilt, all(most_tilt));
      }
      const F64 inverse = 1.0 / ((1.0 - tilt) * (2.0 - tilt));
      const F64 cumulant = fma(law.kept * tilt * (2.0 - tilt), inverse,
                               law.inflow * log_excess(tilt, inverse * (1.0 - tilt)));
      const F64 surprise = load<F64>(step.surprise + lane);
      F64 move = loading * (surprise - cumulant);
      if (dispersed) {
        const F64 mean = loading * (law.kept + law.inflow);
        const F64 gain = law.matched ? F64{} : mean / (1.0 - tilt);
        move = law.matched ? move : (loading * surprise) + mean - log(1.0 + gain);
      }
      add(out.mean + lane, move);
    }
  }
}

// Clears the sums, which took that time.
inline void move_price(std::size_t lanes, const PriceStep& sums, const double* time,
                       const double* growth, double* price) {
  for (std::size_t lane = 0; lane < lanes; lane += doubles) {
    const auto take = [&](double* row) {
      const F64 value = load<F64>(row + lane);
      store(row + lane, F64{});
      return value;
    };
    const F64 rate = take(sums.variance) / max(load<F64>(time + lane), all(least_denominator));
    const F64 move = load<F64>(growth + lane) + take(sums.mean) + (sqrt(rate) * take(sums.noise));
    store(price + lane, load<F64>(price + lane) * exp(move));
  }
}

inline void price_step(const RootStep& step, const PriceStep& price) {
  step.dispersion > 0 ? step_prices<true>(step, price) : step_prices<false>(step, price);
}

}  // namespace mlp::detail::MLP_TARGET
