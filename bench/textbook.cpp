// The baseline: RandomTime(n, M) as one would first write it. One thread, one point at a time,
// the standard library's normals, and a path for every sample, on level 0 too.
//
// Usage: textbook radial|max DIM N M SEED. Prints the value, the seconds and the normals drawn.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <iostream>
#include <random>
#include <string>
#include <vector>

namespace {

using Point = std::vector<double>;

class Textbook {
 public:
  Textbook(bool radial, int base, unsigned seed) : radial_(radial), base_(base), engine_(seed) {}

  [[nodiscard]] std::uint64_t normals() const { return normals_; }

  double estimate(int n, double t, const Point& x) {
    if (n == 0) return 0;
    Point y(x.size());
    double sum = 0;
    const std::int64_t count = samples(n);
    for (std::int64_t i = 0; i < count; ++i) sum += g(move(x, 1 - t, y));
    double u = sum / static_cast<double>(count);
    for (int level = 0; level < n; ++level) {
      sum = 0;
      const std::int64_t level_count = samples(n - level);
      for (std::int64_t i = 0; i < level_count; ++i) {
        const double s = t + ((1 - t) * uniform_(engine_));
        move(x, s - t, y);
        sum += f(estimate(level, s, y));
        if (level > 0) sum -= f(estimate(level - 1, s, y));
      }
      u += (1 - t) * sum / static_cast<double>(level_count);
    }
    return u;
  }

 private:
  [[nodiscard]] std::int64_t samples(int k) const { return std::llround(std::pow(base_, k)); }

  const Point& move(const Point& x, double dt, Point& y) {
    const double scale = std::sqrt(radial_ ? 2 * dt : dt);
    for (std::size_t i = 0; i < x.size(); ++i) y[i] = x[i] + (scale * normal_(engine_));
    normals_ += x.size();
    return y;
  }

  [[nodiscard]] double g(const Point& x) const {
    double total = 0;
    for (const double each : x)
      total = radial_ ? total + (each * each) : std::max(total, each * each);
    return radial_ ? 1 / (2 + (0.4 * total)) : 1 / (1 + total);
  }

  [[nodiscard]] double f(double u) const {
    if (radial_) u = std::clamp(u, -4.0, 4.0);
    return u - (u * u * u);
  }

  bool radial_;
  int base_;
  std::mt19937 engine_;
  std::normal_distribution<double> normal_;
  std::uniform_real_distribution<double> uniform_;
  std::uint64_t normals_ = 0;
};

}  // namespace

int main(int count, char** arguments) {
  if (count != 6) {
    std::cerr << "usage: textbook radial|max DIM N M SEED\n";
    return 2;
  }
  Textbook solver(std::string(arguments[1]) == "radial", std::stoi(arguments[4]),
                  static_cast<unsigned>(std::stoul(arguments[5])));
  const auto start = std::chrono::steady_clock::now();
  const double value = solver.estimate(std::stoi(arguments[3]), 0, Point(std::stoul(arguments[2])));
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
  std::cout << value << ' ' << seconds.count() << ' ' << solver.normals() << '\n';
}
