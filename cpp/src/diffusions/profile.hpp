// How much each step of a path counts in one standard normal sum of its noise. A payoff at T wants
// all alike, and an average over dates the early ones most.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace mlp::detail {

class Profile {
 public:
  static constexpr std::size_t most_terms = 4;

  // The coefficients are of polynomials in the step's number, orthonormal and by degree. None mean
  // equal weights.
  Profile(const std::vector<double>& coefficients, std::uint32_t steps);

  [[nodiscard]] std::uint32_t steps() const { return static_cast<std::uint32_t>(weights_.size()); }
  [[nodiscard]] double operator[](std::uint32_t step) const { return weights_[step]; }

  // The sum of the squares of those steps' weights, which is never 0.
  [[nodiscard]] double mass(std::uint32_t first, std::uint32_t count) const {
    return masses_[first + count] - masses_[first];
  }

 private:
  std::vector<double> weights_;
  std::vector<double> masses_;
};

}  // namespace mlp::detail
