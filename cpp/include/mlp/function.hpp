// A user's own function: g, f, an SDE's coefficient, a sampler or part of an event.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

namespace mlp {

// What a function may ask for. grad holds `dim` items for each component in turn, and z one for
// each noise. `noise` is `dim` independent standard normals, for a sampler of partners or jumps.
// m is the memory of a problem that has an m0.
enum class Argument : std::uint8_t { t, x, u, z, grad, x2, u2, noise, m };
inline constexpr std::size_t argument_count = 9;

enum class Layout : std::uint8_t {
  by_point,  // C order: the items of one point are adjacent
  by_item,   // Fortran order: one item of all points is adjacent, so loops over points vectorise
};

// A dense (points, items) array that belongs to the engine.
struct Array {
  double* data = nullptr;
  std::size_t items = 0;
  std::size_t point_stride = 0;
  std::size_t item_stride = 0;

  double& operator()(std::size_t point, std::size_t item = 0) const {
    return data[(point * point_stride) + (item * item_stride)];
  }
};

// One call's input and output. Arguments are private copies, so writing to them is harmless.
struct Batch {
  std::size_t size = 0;
  std::size_t dim = 0;
  std::array<Array, argument_count> arguments{};  // empty unless asked for
  Array out;
  std::shared_ptr<void> owner;  // a copy keeps the arrays alive and unchanged after the call
  // The points are a look-out's, and may lie where no path goes. A failure there ends no solve.
  bool trial = false;

  const Array& operator[](Argument name) const { return arguments[static_cast<std::size_t>(name)]; }
};

// Called from several threads at once.
struct Function {
  std::vector<Argument> arguments;
  std::function<void(const Batch&)> call;
  Layout layout = Layout::by_point;
  bool costly_calls = false;  // as in an interpreter: the engine then gathers larger batches
  bool ignores_t = false;     // although it asks for t, so that no event in time is looked for

  explicit operator bool() const { return static_cast<bool>(call); }
};

struct Span {
  const double* data = nullptr;
  std::size_t size = 0;

  double operator[](std::size_t i) const { return data[i]; }
  [[nodiscard]] const double* begin() const { return data; }
  [[nodiscard]] const double* end() const { return data + size; }
};

// One point of a batch. An argument that was not asked for is empty, and t is then NaN.
struct Point {
  double t;
  Span x, u, z, grad, x2, u2, noise;
  Span m{};
};

Point point_of(const Batch& batch, std::size_t index);
void require_scalar_output(const Batch& batch);

// From `void(const Batch&)`.
inline Function per_batch(std::vector<Argument> arguments, std::function<void(const Batch&)> call,
                          Layout layout = Layout::by_point) {
  return {std::move(arguments), std::move(call), layout};
}

// From `double(const Point&)`, or from `void(const Point&, double* out)` for several outputs.
template <class Callable>
Function per_point(std::vector<Argument> arguments, Callable callable) {
  return per_batch(std::move(arguments), [callable = std::move(callable)](const Batch& batch) {
    for (std::size_t i = 0; i < batch.size; ++i) {
      if constexpr (std::is_invocable_v<const Callable&, const Point&>) {
        require_scalar_output(batch);
        batch.out(i) = callable(point_of(batch, i));
      } else {
        callable(point_of(batch, i), &batch.out(i));
      }
    }
  });
}

}  // namespace mlp
