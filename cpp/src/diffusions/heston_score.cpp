#include "diffusions/heston_score.hpp"

#include <cmath>
#include <type_traits>

namespace mlp::detail {

void keep_lead(const Variances& variances, const RootStep& taken, const PriceStep& sums,
               Matrix rows) {
  std::copy_n(taken.rest, taken.lanes, rows[lead_normal]);
  std::copy_n(sums.variance, taken.lanes, rows[lead_variance]);
  variances.floored_root(taken.lanes, taken.start, rows[lead_volatility]);
}

void widen_mirror(Path& path, std::size_t i, const PriceStep& sums, const double* time) {
  const Matrix lead = path.lead.from_row(lead_rows * i);
  for (std::size_t lane = 0; lane < path.from.lanes; ++lane) {
    if (std::signbit(path.weight_scale[lane])) sums.noise[lane] = -sums.noise[lane];
    const double early = std::sqrt(lead[lead_variance][lane]);
    if (!(early > 0 && time[lane] > 0)) continue;
    const double move = (early * lead[lead_normal][lane]) +
                        (std::sqrt(sums.variance[lane] / time[lane]) * sums.noise[lane]);
    const double change = (move / (lead[lead_variance][lane] + sums.variance[lane])) -
                          (lead[lead_normal][lane] / early);
    path.weight[i][lane] +=
        static_cast<float>(lead[lead_volatility][lane] * change / path.weight_scale[lane]);
  }
}

void detach_near_zero(const RootStep& step, const float* const* normals, Rows<float> out,
                      double* along_score, double* across_score) {
  for (std::size_t row = 0; row < 2; ++row) std::copy_n(normals[row], padded(step.lanes), out[row]);
  for (std::size_t lane = 0; lane < step.lanes; ++lane) {
    if (!Variances::Stride::is_near_zero(step, lane)) continue;
    const double rho = step.terms[root::rho][lane * step.spacing];
    const double rest = step.terms[root::across][lane * step.spacing];
    const auto turn = [&](auto& along, auto& across) {
      using Number = std::decay_t<decltype(along)>;
      const auto old = static_cast<double>(along);
      along = static_cast<Number>((rest * old) + (rho * static_cast<double>(across)));
      across = static_cast<Number>((rest * static_cast<double>(across)) - (rho * old));
    };
    turn(out[0][lane], out[1][lane]);
    turn(along_score[lane], across_score[lane]);
  }
}

void turn_into_scores(const Kernels& kernels, Arena& arena, const RootStep& taken,
                      const double* price, double* along, double* across) {
  constexpr double nudge = 1e-6;
  enum Row : std::uint8_t {
    by,
    start,
    surprise,
    mean,
    variance,
    noise,
    nudged_mean,
    nudged_variance,
    nudged_noise,
    count
  };
  const Arena::Scope scope(arena);
  const Matrix rows = cleared(arena, count, taken.lanes);
  const auto term = [&](root::Term row, std::size_t lane) {
    return taken.terms[row][lane * taken.spacing];
  };
  for (std::size_t lane = 0; lane < taken.lanes; ++lane) {
    rows[by][lane] = nudge * (taken.start[lane] + term(root::inflow, lane));
    rows[start][lane] = taken.start[lane] + rows[by][lane];
    rows[surprise][lane] = taken.surprise[lane] - (rows[by][lane] * term(root::decay, lane));
  }
  RootStep nudged = taken;
  nudged.start = rows[start];
  nudged.surprise = rows[surprise];
  kernels.price_step(taken, sums_in(rows.from_row(mean)));
  kernels.price_step(nudged, sums_in(rows.from_row(nudged_mean)));
  for (std::size_t lane = 0; lane < taken.lanes; ++lane) {
    const double of_z =
        ((term(root::rho, lane) * along[lane]) + (term(root::across, lane) * across[lane])) *
        (taken.rest_alone ? std::copysign(1.0, taken.sign[lane]) : 1.0);
    const double of_rest =
        (term(root::across, lane) * along[lane]) - (term(root::rho, lane) * across[lane]);
    along[lane] = across[lane] = 0;
    if (!(rows[variance][lane] > 0)) continue;  // v has died out
    const auto [own, shift] = Variances::Stride::score(taken, lane);
    const double of_mean = of_rest / std::sqrt(rows[variance][lane]);
    const double of_variance = ((of_rest * taken.rest[lane]) - 1) / (2 * rows[variance][lane]);
    const double through_price =
        (of_mean * (rows[nudged_mean][lane] - rows[mean][lane])) +
        (of_variance * (rows[nudged_variance][lane] - rows[variance][lane]));
    along[lane] = of_mean / price[lane];
    across[lane] = own + (shift * of_z) + (through_price / rows[by][lane]);
  }
}

}  // namespace mlp::detail
