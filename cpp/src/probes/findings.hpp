// What a probe says of the events that no sample has met.
#pragma once

#include <vector>

namespace mlp::detail {

// A generous estimate of what such events would add to one sample of one series, by
// [component][point].
struct Unseen {
  std::vector<double> mean;
  std::vector<double> root_mean_square;
  // The part of the mean whose chance is unknown, and bounded only by there having been no hit. It
  // has no part in the squares, and may be empty.
  std::vector<double> unhit{};

  static Unseen zeros(std::size_t outputs) {
    const std::vector<double> none(outputs);
    return {none, none, none};
  }
};

}  // namespace mlp::detail
