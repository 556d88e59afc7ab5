#include "diffusions/jumps.hpp"

#include <cmath>

#include "support/text.hpp"

namespace mlp::detail {
namespace {

std::size_t prices_of(const Setting& setting, const Diffusion& diffusion) {
  if (std::holds_alternative<Heston>(diffusion)) return std::max<std::size_t>(setting.dim / 2, 1);
  return std::holds_alternative<GeometricBrownian>(diffusion) ? setting.dim : 0;
}

void require_room(const Diffusion& diffusion, const char* law) {
  const char* refusal = nullptr;
  if (std::holds_alternative<CIR>(diffusion)) refusal = "CIR, which a jump could make negative";
  if (std::holds_alternative<ReflectedBrownian>(diffusion))
    refusal = "ReflectedBrownian, whose box a jump could leave";
  if (std::holds_alternative<CustomDiffusion>(diffusion))
    refusal = "a CustomDiffusion, whose domain is not known";
  if (refusal == nullptr) return;
  throw InvalidArgument(
      text(law, " cannot be used with ", refusal,
           ": give Jumps(rate, sampler), with a sampler that stays in the domain"));
}

}  // namespace

std::unique_ptr<JumpLaw> JumpLaw::of(const Setting& setting, const Problem& problem) {
  return std::visit(
      [&](const auto& jumps) -> std::unique_ptr<JumpLaw> {
        if constexpr (std::is_same_v<decltype(jumps), const std::monostate&>) {
          return nullptr;
        } else {
          return std::make_unique<JumpLaw>(setting, problem.diffusion, jumps);
        }
      },
      problem.jumps);
}

JumpLaw::JumpLaw(const Setting& setting, const Diffusion& diffusion, const PerCoordinate& rate,
                 bool common)
    : kernels_(setting.kernels),
      rows_(std::holds_alternative<Heston>(diffusion) ? prices_of(setting, diffusion)
                                                      : setting.dim),
      prices_(prices_of(setting, diffusion)),
      clocks_(common ? 1 : rows_),
      interrupts_(prices_ == 0 && !std::holds_alternative<Brownian>(diffusion)),
      rate_(setting, rate, rows_, {"the jumps' rate", "give a rate that is 0 or more", 0}) {
  constexpr double most_jumps = 1e5;
  require(rate_.columns() <= clocks_,
          "the jumps' rate differs between coordinates, but they share one clock: give one rate");
  total_rate_ = Piecewise::derived({&rate_}, 1, [&](const auto& read, std::size_t /*column*/) {
    double total = 0;
    for (std::size_t i = 0; i < clocks_; ++i) total += read(rate_, i);
    return total;
  });
  for (std::size_t i = 0; i < rate_.columns(); ++i) {
    const double count = rate_.integral(setting.clock.T, setting.clock.T, i);
    require(count <= most_jumps, "the jumps' rate makes ", count, " jumps by T, and the limit is ",
            most_jumps, ": check its units, or let a diffusion stand for so many");
  }
}

JumpLaw::JumpLaw(const Setting& setting, const Diffusion& diffusion, const MertonJumps& jumps)
    : JumpLaw(setting, diffusion, jumps.rate, jumps.common) {
  require_room(diffusion, "MertonJumps");
  adopt({Piecewise(setting, jumps.mean, rows_, {"the jumps' mean"}),
         Piecewise(setting, jumps.std, rows_,
                   {"the jumps' std", "give a deviation that is 0 or more", 0}),
         Piecewise()},
        jumps.compensated);
}

JumpLaw::JumpLaw(const Setting& setting, const Diffusion& diffusion, const KouJumps& jumps)
    : JumpLaw(setting, diffusion, jumps.rate, jumps.common) {
  constexpr double least_eta = 1e-30;
  constexpr const char* positive = "give a positive number, which is 1 over the mean size";
  require_room(diffusion, "KouJumps");
  exponential_ = true;
  const Rule up = prices_ > 0 ? Rule{"eta_up",
                                     "give a number above 1, or the price's mean is infinite. It "
                                     "is 1 over the mean size",
                                     std::nextafter(1.0, 2.0)}
                              : Rule{"eta_up", positive, least_eta};
  adopt({Piecewise(setting, jumps.p, rows_, {"p", "give a probability from 0 to 1", 0, 1}),
         Piecewise(setting, jumps.eta_up, rows_, up),
         Piecewise(setting, jumps.eta_down, rows_, {"eta_down", positive, least_eta})},
        jumps.compensated);
}

JumpLaw::JumpLaw(const Setting& setting, const Diffusion& diffusion, const Jumps& jumps)
    : JumpLaw(setting, diffusion, jumps.rate, /*common=*/true) {
  rows_ = setting.dim;
  interrupts_ = true;
  own_.emplace(setting, jumps.sampler, "the jumps' sampler", setting.dim,
               std::initializer_list<Argument>{Argument::t, Argument::x, Argument::noise});
}

void JumpLaw::adopt(const std::array<Piecewise, 3>& sizes, bool compensated) {
  size_grid_ = Piecewise::grid_of({&sizes.front(), &sizes[1], &sizes.back()});
  for (const Piecewise& each : sizes) columns_ = std::max(columns_, each.columns());
  for (std::size_t piece = 0; piece < size_grid_.pieces(); ++piece) {
    for (std::size_t i = 0; i < rows_; ++i) {
      for (const Piecewise& each : sizes) parameters_.push_back(each.on(size_grid_, piece, i));
    }
  }
  const auto drift = [&](double rate, double first, double second, double third) {
    const std::array parameters{first, second, third};
    const double gain =
        prices_ > 0 ? moment(parameters.data(), 1).value - 1 : moment(parameters.data(), 0).slope;
    constexpr double most_gain = 1e4;
    require(exponential_ || prices_ == 0 || gain <= most_gain, "the jumps' mean is ", first,
            " and their std ", second, ", so on average one would multiply a price by over ",
            most_gain, ": they belong to its logarithm, so give -0.1 for a fall of about 10%");
    return (compensated ? -rate : rate) * gain;
  };
  (compensated ? compensation_ : excess_) =
      Piecewise::combined(drift, rate_, sizes[0], sizes[1], sizes[2]);
}

JumpLaw::Moment JumpLaw::moment(const double* parameters, double at) const {
  if (!exponential_) {
    const double shift = at * parameters[1] * parameters[1];
    const double value = std::exp(at * (parameters[0] + (shift / 2)));
    return {value, value * (parameters[0] + shift)};
  }
  Moment sum{0, 0};
  for (const auto& [chance, eta] :
       {std::pair(parameters[0], parameters[1]), std::pair(1 - parameters[0], -parameters[2])}) {
    if (chance == 0) continue;
    if (at / eta >= 1) return {unbounded, std::copysign(unbounded, at)};
    sum.value += chance * eta / (eta - at);
    sum.slope += chance * eta / ((eta - at) * (eta - at));
  }
  return sum;
}

void JumpLaw::add_sizes(const Draws& draws, std::uint32_t slot, std::size_t piece,
                        std::size_t lanes, Rows<float> counts, Matrix x) const {
  if (clocks_ == 1) counts.stride = 0;
  const Sizes sizes{draws, slot, {rows_, lanes}, counts, &parameters_[3 * rows_ * piece], x};
  (exponential_ ? kernels_.exponential_sizes : kernels_.normal_sizes)(sizes);
}

std::vector<std::pair<const double*, double>> JumpLaw::laws_over(std::size_t i, double remaining,
                                                                 double length) const {
  std::vector<std::pair<const double*, double>> laws;
  for (std::size_t piece = 0; piece < size_grid_.pieces(); ++piece) {
    const Piecewise::Part part = size_grid_.within(piece, remaining, length);
    const double count = part.dt > 0 ? rate_.integral(part.remaining, part.dt, i) : 0;
    if (count > 0) laws.emplace_back(&parameters_[3 * ((rows_ * piece) + i)], count);
  }
  return laws;
}

double JumpLaw::price_cumulant(std::size_t i, double power, double horizon) const {
  double sum = 0;
  for (const auto& [parameters, count] : laws_over(i, horizon, horizon))
    sum +=
        count * (moment(parameters, power).value - 1 - (power * (moment(parameters, 1).value - 1)));
  return sum;
}

// The mean under the exponential tilt whose rate of large deviations is that normal's.
double JumpLaw::tail_sum(std::size_t i, double remaining, double length, double deviations,
                         bool just_one) const {
  constexpr int halvings = 32;
  constexpr double furthest = 30;  // over a size; only a bounded sum needs a greater tilt

  const auto laws = laws_over(i, remaining, length);
  double count = 0;
  double least_size = unbounded;
  for (const auto& [parameters, own] : laws) {
    const double size = exponential_ ? 1 / parameters[deviations > 0 ? 1 : 2]
                                     : std::hypot(parameters[0], parameters[1]);
    if (size > 0) least_size = std::min(least_size, size);
    count += own;
  }

  double sum = 0;
  double low = 0;
  double high = std::copysign(furthest / least_size, deviations);
  for (int done = 0; count > 0 && done <= (deviations != 0 ? halvings : 0); ++done) {
    const double tilt = done == 0 ? 0 : (low + high) / 2;
    Moment all{0, 0};
    for (const auto& [parameters, own] : laws) {
      const Moment one = moment(parameters, tilt);
      all = {all.value + (own * one.value), all.slope + (own * one.slope)};
    }
    const double mean = just_one ? all.slope / all.value : all.slope;
    const double cumulant = just_one ? std::log(all.value / count) : all.value - count;
    const bool within = done == 0 || (tilt * mean) - cumulant <= deviations * deviations / 2;
    (within ? low : high) = tilt;
    if (within) sum = mean;
  }
  return sum;
}

}  // namespace mlp::detail
