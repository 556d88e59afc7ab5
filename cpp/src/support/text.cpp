#include "support/text.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

namespace mlp::detail {

std::string roughly(double value) { return text(std::setprecision(2), value); }

std::string duration(double seconds) {
  constexpr double minute = 60;
  constexpr double hour = 60 * minute;
  constexpr double day = 24 * hour;
  if (seconds < 99) return roughly(seconds) + " s";
  if (seconds < 99 * minute) return roughly(seconds / minute) + " minutes";
  if (seconds < 2 * day) return roughly(seconds / hour) + " hours";
  if (seconds < 99 * day) return roughly(seconds / day) + " days";
  return roughly(seconds / (365 * day)) + " years";
}

std::string listing(const double* first, std::size_t count, std::size_t stride) {
  if (count == 1) return text(*first);
  constexpr std::size_t most = 5;
  std::string out = "[";
  for (std::size_t i = 0; i < std::min(count, most); ++i) {
    out += text(i > 0 ? ", " : "", first[i * stride]);
  }
  return out + (count > most ? ", ...]" : "]");
}

std::vector<double> per_coordinate(const std::vector<double>& values, std::size_t dim,
                                   const char* name, Infinite infinite) {
  require(values.size() == 1 || values.size() == dim, name, " has length ", values.size(),
          " but dim is ", dim, ": give one number, or one for each coordinate");
  for (const double value : values) {
    require(infinite == Infinite::allowed ? !std::isnan(value) : std::isfinite(value), name,
            " holds ", value,
            infinite == Infinite::allowed ? ": give numbers" : ": give finite numbers");
  }
  return values.size() == dim ? values : std::vector<double>(dim, values[0]);
}

}  // namespace mlp::detail
