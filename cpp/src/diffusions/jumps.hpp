// The law of a problem's jumps. Each clock rings at its rate, whatever the path does.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "diffusions/piecewise.hpp"
#include "diffusions/push.hpp"
#include "tiles/caller.hpp"

namespace mlp::detail {

class JumpLaw {
 public:
  // Null without jumps. Throws InvalidArgument.
  static std::unique_ptr<JumpLaw> of(const Setting& setting, const Problem& problem);

  JumpLaw(const Setting& setting, const Diffusion& diffusion, const MertonJumps& jumps);
  JumpLaw(const Setting& setting, const Diffusion& diffusion, const KouJumps& jumps);
  JumpLaw(const Setting& setting, const Diffusion& diffusion, const Jumps& jumps);

  // The first so many coordinates jump. Each has its clock, unless there is only one.
  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t clocks() const { return clocks_; }
  [[nodiscard]] std::size_t prices() const { return prices_; }  // the first so many
  [[nodiscard]] const Piecewise& rate() const { return rate_; }
  [[nodiscard]] const Piecewise& total_rate() const { return total_rate_; }
  [[nodiscard]] const Piecewise& compensation() const { return compensation_; }

  // What they add to the growth of the mean, after that; for a built-in law.
  [[nodiscard]] const Piecewise& excess() const { return excess_; }

  // Whether a step must end at each jump. If not, what a jump does is the same before and after
  // one.
  [[nodiscard]] bool interrupts() const { return interrupts_; }

  [[nodiscard]] const Caller* own() const { return own_ ? &*own_ : nullptr; }

  // The law of the sizes is constant on each piece of this.
  [[nodiscard]] const Piecewise& size_grid() const { return size_grid_; }

  // x += the sizes of `counts` jumps in that piece. They take `rows` slots.
  void add_sizes(const Draws& draws, std::uint32_t slot, std::size_t piece, std::size_t lanes,
                 Rows<float> counts, Matrix x) const;

  // The sum of coordinate i's jumps over a span that is as unlikely as a normal `deviations` out;
  // or the size of `just_one` of them.
  [[nodiscard]] double tail_sum(std::size_t i, double remaining, double length, double deviations,
                                bool just_one) const;

  // Under a common clock, only their sizes can take coordinates apart.
  [[nodiscard]] bool pushes_sizes_alone(const Push& push, std::size_t lane) const {
    return clocks_ < rows_ &&
           (push.direction[0][lane] == 0 || push.direction[0][lane] != push.direction[1][lane]);
  }

  // log E[(the factor that they give price i / its mean)^power], for a built-in law.
  [[nodiscard]] double price_cumulant(std::size_t i, double power, double horizon) const;

  // Whether their law is the same for all coordinates.
  [[nodiscard]] bool alike() const { return rate_.columns() == 1 && columns_ == 1; }

 private:
  // The moment generating function of one size, and its derivative.
  struct Moment {
    double value;
    double slope;
  };

  JumpLaw(const Setting& setting, const Diffusion& diffusion, const PerCoordinate& rate,
          bool common);
  // The laws of coordinate i's sizes over a span, each with its mean count.
  [[nodiscard]] std::vector<std::pair<const double*, double>> laws_over(std::size_t i,
                                                                        double remaining,
                                                                        double length) const;
  void adopt(const std::array<Piecewise, 3>& sizes, bool compensated);
  [[nodiscard]] Moment moment(const double* parameters, double at) const;

  const Kernels& kernels_;
  std::size_t rows_;
  std::size_t prices_;
  std::size_t clocks_;
  bool interrupts_;
  bool exponential_ = false;
  Piecewise rate_;
  Piecewise total_rate_;
  Piecewise compensation_;
  Piecewise excess_;
  Piecewise size_grid_;
  std::size_t columns_ = 1;
  std::vector<double> parameters_;  // as Sizes has them, for each piece
  std::optional<Caller> own_;
};

}  // namespace mlp::detail
