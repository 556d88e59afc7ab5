// Heston's weight for the gradient: the exact score of the first step. It is taken in the logarithm
// of a price and in its variance, and for the normals (B, W') that the step is given.
#pragma once

#include "diffusions/variances.hpp"

namespace mlp::detail {

inline PriceStep sums_in(Matrix rows) { return {rows[0], rows[1], rows[2]}; }

// Path::lead has these for each asset.
enum LeadRow : std::uint8_t { lead_normal, lead_variance, lead_volatility, lead_rows };

void keep_lead(const Variances& variances, const RootStep& taken, const PriceStep& sums,
               Matrix rows);

// The image reverses the price's own noise over the whole leg, whose score then takes the place
// of the first step's. Nested differences over so short a step would have heavy tails.
void widen_mirror(Path& path, std::size_t i, const PriceStep& sums, const double* time);

// Near 0, Z is made W' alone, so that no other asset moves with it. With so small a v, and over
// so short a step, the covariance that this loses is of second order.
void detach_near_zero(const RootStep& step, const float* const* normals, Rows<float> out,
                      double* along_score, double* across_score);

// Turns the scores of the means of B and W' into the ones of the price and of v. The price's normal
// is differenced in v, with the new v held still.
void turn_into_scores(const Kernels& kernels, Arena& arena, const RootStep& taken,
                      const double* price, double* along, double* across);

}  // namespace mlp::detail
