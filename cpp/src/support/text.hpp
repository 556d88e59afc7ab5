// Building messages.
#pragma once

#include <cstddef>
#include <cstdint>
#include <locale>
#include <sstream>
#include <string>
#include <vector>

#include "mlp/errors.hpp"

namespace mlp::detail {

template <class... Pieces>
std::string text(const Pieces&... pieces) {
  std::ostringstream out;
  out.imbue(std::locale::classic());
  (out << ... << pieces);
  return out.str();
}

template <class... Pieces>
void require(bool holds, const Pieces&... complaint) {
  if (!holds) throw InvalidArgument(text(complaint...));
}

// Two significant digits.
std::string roughly(double value);
std::string duration(double seconds);

// A number, or the first few of several.
std::string listing(const double* first, std::size_t count, std::size_t stride = 1);

enum class Infinite : std::uint8_t { refused, allowed };

// Checks a per-coordinate argument and repeats a single entry `dim` times.
std::vector<double> per_coordinate(const std::vector<double>& values, std::size_t dim,
                                   const char* name, Infinite infinite = Infinite::refused);

}  // namespace mlp::detail
