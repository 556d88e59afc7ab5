// Some square-root processes, dv = kappa (theta - v) dt + xi sqrt(v) dZ, each moved by its exact
// law. A step takes one normal as Z, and draws the rest of that law itself.
#pragma once

#include <optional>

#include "diffusions/sampler.hpp"

namespace mlp::detail {

// See Sampler::lead. A shorter one has less bias, and a noisier weight.
inline constexpr double usual_lead = 1.0 / 32;

struct RootParameters {
  Piecewise kappa;
  Piecewise theta;
  Piecewise xi;
  Piecewise rho{1};  // of Z with the normal that a step is given first
};

class Variances {
 public:
  // `xi_name` is what the user calls that.
  Variances(const Setting& setting, std::size_t count, RootParameters parameters,
            const char* xi_name);

  [[nodiscard]] const RootParameters& parameters() const { return parameters_; }
  [[nodiscard]] const Piecewise& grid() const { return grid_; }
  [[nodiscard]] double relaxation_time() const { return relaxation_time_of(parameters_.kappa); }
  [[nodiscard]] Piecewise loudness() const;

  // The steps whose bias is small, where something else depends on the way that v takes.
  [[nodiscard]] int steps(double horizon) const;

  // From now on, a step is a function of Z alone, with the right mean and variance. Correlated
  // processes need that.
  void match_moments();

  // sqrt(v), which keeps clear of 0 so that z can be divided by it.
  void floored_root(std::size_t lanes, const double* v, double* out) const;

  // Each throws InvalidArgument. `lead` is the time whose step gives the weight.
  void require_noise() const;
  void require_inflow() const;
  void require_room(const double* v, double lead, std::size_t first_coordinate) const;

  // One step of all the processes, which are taken in order.
  class Stride {
   public:
    // In the arena. `exactly` forbids matched moments.
    Stride(Arena& arena, const Variances& variances, const Step& step, bool exactly);

    // Process i from v. The rows of the result last until the next call.
    RootStep operator()(std::size_t i, const double* v, const float* along, const float* across);

    // The terms of that step, which has not been taken yet.
    const RootStep& prepare(std::size_t i, const double* v);

    // There the score holds only if nothing but the new v depends on Z.
    [[nodiscard]] static bool is_near_zero(const RootStep& taken, std::size_t lane);

    // The mirror image of this step leaves v as it is.
    void spare_variance() { whole_.rest_alone = true; }

    // After a step: the slope in v of the logarithm of the density of what it drew. That is `own`,
    // plus `shift` times the score of Z's mean.
    struct Score {
      double own;
      double shift;
    };
    [[nodiscard]] static Score score(const RootStep& taken, std::size_t lane);

   private:
    void find_terms(std::size_t i, double share, Matrix terms) const;
    void take(std::size_t i, std::uint32_t number, const RootStep& part) const;
    void take_halves(std::size_t i) const;

    Arena& arena_;
    const Variances& variances_;
    const Kernels& kernels_;
    const Step& step_;
    Spans spans_;
    RootStep whole_;
    Matrix half_terms_{};
    std::optional<std::size_t> prepared_{};
  };

 private:
  const Kernels& kernels_;
  std::size_t count_;
  RootParameters parameters_;
  Piecewise grid_;
  const char* xi_name_;
  bool alike_;
  double dispersion_ = 0;
  double least_shape_;
  double floor_;
};

}  // namespace mlp::detail
