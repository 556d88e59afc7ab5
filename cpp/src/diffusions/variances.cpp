#include "diffusions/variances.hpp"

#include <cmath>
#include <utility>

namespace mlp::detail {
namespace {

// From here on a gamma variable is normal to rounding, and floats soon cannot hold its shape.
constexpr double normal_shape = 1e24;

// Andersen's switch (J. Comput. Finance 11, 2008): the squared normal exists up to 2.
constexpr double matched_dispersion = 1.5;

// Below this, next to nothing flows in at 0.
constexpr double small_shape = 0.01;

Piecewise shapes_of(const RootParameters& given) {
  return Piecewise::combined(
      [](double kappa, double theta, double xi) {
        return kappa * theta == 0 ? 0 : 2 * kappa * theta / (xi * xi);
      },
      given.kappa, given.theta, given.xi);
}

// The noncentral chi-squared density at x with two more degrees of freedom, over that with
// 2 shape. It is a ratio of Bessel functions, by Gauss's continued fraction.
double density_ratio(double shape, double noncentrality, double x) {
  constexpr int depth = 20;  // within 1e-9 while noncentrality x is under 1,000
  if (!(x > 0)) return 0;
  double above = 0;
  double below = 1;
  const double unit = 1 / (shape + depth);  // keeps the products in range
  for (int k = depth; k >= 0; --k) {
    const double next = unit * ((2 * (shape + k) * below) + (noncentrality * x * above));
    above = unit * std::exchange(below, next);
  }
  return x * above / below;
}

}  // namespace

Variances::Variances(const Setting& setting, std::size_t count, RootParameters parameters,
                     const char* xi_name)
    : kernels_(setting.kernels),
      count_(count),
      parameters_(std::move(parameters)),
      grid_(Piecewise::grid_of(
          {&parameters_.kappa, &parameters_.theta, &parameters_.xi, &parameters_.rho})),
      xi_name_(xi_name),
      alike_(std::max({parameters_.kappa.columns(), parameters_.theta.columns(),
                       parameters_.xi.columns(), parameters_.rho.columns()}) == 1),
      least_shape_(shapes_of(parameters_).least()) {
  constexpr double least_share = 1e-8;  // of theta: z is off by 1e-4 of its usual size
  floor_ = std::max(least_share * parameters_.theta.most(), 1 / normal_shape);
  if (shapes_of(parameters_).most() > normal_shape) dispersion_ = 1 / normal_shape;
}

void Variances::match_moments() { dispersion_ = matched_dispersion; }

Piecewise Variances::loudness() const { return parameters_.xi.largest_square(); }

int Variances::steps(double horizon) const {
  constexpr double most = 256;
  constexpr double per_xi = 2;  // keeps the tilt of a price well below its cap
  double steps = 1;
  for (std::size_t i = 0; i < (alike_ ? 1 : count_); ++i) {
    steps = std::max({steps, parameters_.kappa.integral(horizon, horizon, i),
                      per_xi * parameters_.xi.integral(horizon, horizon, i)});
  }
  constexpr double rounding = 1e-9;
  return static_cast<int>(std::ceil(std::min(steps, most) - rounding));
}

void Variances::floored_root(std::size_t lanes, const double* v, double* out) const {
  for (std::size_t lane = 0; lane < lanes; ++lane) out[lane] = std::max(v[lane], floor_);
  kernels_.unary(Unary::sqrt, lanes, 1.0, out, out);
}

void Variances::require_noise() const {
  require(
      parameters_.xi.least() > 0 && shapes_of(parameters_).most() <= normal_shape, xi_name_, " is ",
      parameters_.xi.least(),
      ", so the gradient cannot be estimated: give it a positive value, or do without z and grad");
}

// Paths then stay at 0, where z is 0 whatever the gradient.
void Variances::require_inflow() const {
  require(least_shape_ >= small_shape, "f reads grad, but 2 kappa theta / ", xi_name_,
          "^2 is as low as ", least_shape_, ", so paths stay at 0, where no noise tells it: raise ",
          "that to ", small_shape, " or more, or write f in z");
}

// With next to nothing flowing in, the gradient near 0 would come from the rare steps that leave
// it.
void Variances::require_room(const double* v, double lead, std::size_t first_coordinate) const {
  constexpr double least_noncentrality = 0.02;
  for (std::size_t i = 0; i < count_ && least_shape_ < small_shape; ++i) {
    double xi = 0;
    for (std::size_t piece = 0; piece < parameters_.xi.pieces(); ++piece)
      xi = std::max(xi, parameters_.xi(piece, i));
    const double least = std::max(least_noncentrality * xi * xi * lead / 4, floor_);
    require(v[i] >= least, "coordinate ", first_coordinate + i, " of x is ", v[i],
            ", and with so small a kappa theta the gradient cannot be estimated at or so near 0: "
            "start it at ",
            roughly(1.1 * least), " or more, or leave gradient off");
  }
}

Variances::Stride::Stride(Arena& arena, const Variances& variances, const Step& step, bool exactly)
    : arena_(arena),
      variances_(variances),
      kernels_(variances.kernels_),
      step_(step),
      spans_(Spans{step.at.lanes, step.at.remaining, step.dt}.merged()),
      whole_{spans_.lanes,
             arena.rows({root::terms, spans_.distinct()}),
             spans_.period == 1 ? 0U : 1U,
             exactly ? 0 : variances.dispersion_,
             nullptr,
             step.root} {
  whole_.monotone = whole_.dispersion == matched_dispersion;
  whole_.latents = arena.rows<float>({latent::rows, spans_.lanes});
  whole_.end = arena.row(spans_.lanes);
  whole_.surprise = arena.row(spans_.lanes);
  whole_.rest = arena.row(spans_.lanes);
  if (step.contrast.data != nullptr) half_terms_ = arena.rows({root::terms, spans_.distinct()});
}

void Variances::Stride::find_terms(std::size_t i, double share, Matrix terms) const {
  const RootParameters& given = variances_.parameters_;
  const std::size_t lanes = spans_.distinct();
  given.kappa.read(lanes, spans_.remaining, i, terms[root::kappa]);
  given.theta.read(lanes, spans_.remaining, i, terms[root::theta]);
  given.xi.read(lanes, spans_.remaining, i, terms[root::xi]);
  given.rho.read(lanes, spans_.remaining, i, terms[root::rho]);
  for (std::size_t lane = 0; lane < lanes; ++lane) terms[root::dt][lane] = share * spans_.dt[lane];
  for (std::size_t row = 0; row <= root::dt; ++row)
    std::fill(terms[row] + lanes, terms[row] + padded(lanes), terms[row][0]);
  kernels_.root_terms(padded(lanes), terms);
}

// Made-up noise gets the means of the latents.
void Variances::Stride::take(std::size_t i, std::uint32_t number, const RootStep& part) const {
  if (part.monotone) return kernels_.root_step(part);
  if (step_.latents == nullptr) {
    for (std::size_t lane = 0; lane < part.lanes; ++lane) {
      const auto shape = static_cast<float>(part.terms[root::shape][lane * part.spacing]);
      part.latents[latent::loss][lane] = 2;
      part.latents[latent::square][lane] = 1;
      part.latents[latent::gamma][lane] = shape < 1 ? shape : 0;
    }
  } else {
    kernels_.root_latents(*step_.latents,
                          static_cast<std::uint32_t>((number * variances_.count_) + i), part);
  }
  kernels_.root_step(part);
}

// Two exact steps are one, so v stays the same as on the finer grid.
void Variances::Stride::take_halves(std::size_t i) const {
  const Arena::Scope scope(arena_);
  const std::size_t lanes = spans_.lanes;
  const std::size_t across =
      step_.contrast.stride * (whole_.across == whole_.along ? 0 : variances_.count_);
  const Rows<float> contrast{step_.contrast[i], across};
  const Rows<float> noise = arena_.rows<float>({2, lanes});
  const Matrix early = arena_.rows({3, lanes});
  RootStep half = whole_;
  half.terms = half_terms_;
  half.along = noise[0];
  half.across = noise[1];
  for (std::uint32_t second = 0; second < 2; ++second) {
    std::copy_n(whole_.along, lanes, noise[0]);
    std::copy_n(whole_.across, lanes, noise[1]);
    kernels_.blend({2, lanes}, noise, root_half, contrast, second == 0 ? root_half : -root_half);
    half.start = second == 0 ? whole_.start : early[0];
    half.end = second == 0 ? early[0] : whole_.end;
    half.surprise = second == 0 ? early[1] : whole_.surprise;
    half.rest = second == 0 ? early[2] : whole_.rest;
    take(i, step_.number + second, half);
  }
  const double* decay = half_terms_[root::decay];
  kernels_.add({1, lanes}, as_row(whole_.surprise), early.from_row(1),
               half.spacing == 0 ? Factor(decay[0]) : Factor(decay));
  kernels_.add({1, lanes}, as_row(whole_.rest), early.from_row(2));
  kernels_.scale({1, lanes}, as_row(whole_.rest), std::sqrt(0.5));
}

const RootStep& Variances::Stride::prepare(std::size_t i, const double* v) {
  if (const std::size_t column = variances_.alike_ ? 0 : i; prepared_ != column) {
    find_terms(i, 1, whole_.terms);
    if (half_terms_.data != nullptr) find_terms(i, 0.5, half_terms_);
    prepared_ = column;
  }
  whole_.start = v;
  return whole_;
}

RootStep Variances::Stride::operator()(std::size_t i, const double* v, const float* along,
                                       const float* across) {
  prepare(i, v);
  whole_.along = along;
  whole_.across = across;
  half_terms_.data != nullptr ? take_halves(i) : take(i, step_.number, whole_);
  return whole_;
}

bool Variances::Stride::is_near_zero(const RootStep& taken, std::size_t lane) {
  constexpr double small_noncentrality = 8;
  const auto term = [&](root::Term row) { return taken.terms[row][lane * taken.spacing]; };
  return taken.start[lane] * term(root::decay) < small_noncentrality * term(root::scale);
}

// The loss is taken as a share of the noncentrality, so that nothing jumps as v changes. That score
// has a variance of order 1 / v. So near 0 it is averaged over all that gives the same new v.
Variances::Stride::Score Variances::Stride::score(const RootStep& taken, std::size_t lane) {
  const double scale = taken.terms[root::scale][lane * taken.spacing];
  const double decay = taken.terms[root::decay][lane * taken.spacing];
  const double v = taken.start[lane];
  if (is_near_zero(taken, lane)) {
    const double gain = density_ratio(taken.terms[root::shape][lane * taken.spacing],
                                      v * decay / scale, taken.end[lane] / scale);
    return {(gain - 1) * decay / (2 * scale), 0};
  }
  const auto loss = static_cast<double>(taken.latents[latent::loss][lane]);
  const double left = (v * decay) - (scale * loss);
  if (!(left > 0)) return {-decay / (2 * scale), 0};
  return {(1 - (loss / 2)) / v, std::sqrt(left / scale) / (2 * v)};
}

}  // namespace mlp::detail
