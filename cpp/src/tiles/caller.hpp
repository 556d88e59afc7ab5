// Calling a user's function on a tile, and reporting values that are not finite.
#pragma once

#include <array>
#include <initializer_list>
#include <string>

#include "mlp/function.hpp"
#include "tiles/tile.hpp"

namespace mlp::detail {

inline constexpr std::array argument_names{"t", "x", "u", "z", "grad", "x2", "u2", "noise", "m"};

struct Input {
  Matrix values{};
  std::size_t items = 0;
  bool logarithmic = false;
};

class Inputs {
 public:
  Input& operator[](Argument name) { return inputs_[static_cast<std::size_t>(name)]; }
  const Input& operator[](Argument name) const { return inputs_[static_cast<std::size_t>(name)]; }

 private:
  std::array<Input, argument_count> inputs_{};
};

// x and m, from a tile's x.
inline void set_state(Inputs& inputs, const Setting& setting, Matrix x, bool logarithmic) {
  inputs[Argument::x] = {x, setting.dim, logarithmic};
  if (setting.memory > 0) inputs[Argument::m] = {x.from_row(setting.dim), setting.memory};
}

// Throws NonFinite or Overflow, naming the function and the first point that went wrong.
void check_finite(const Kernels& kernels, const std::string& name, const Inputs& inputs,
                  Extent extent, Matrix values);

class Caller {
 public:
  Caller(const Setting& setting, Function function, std::string name, std::size_t outputs,
         std::initializer_list<Argument> allowed);

  [[nodiscard]] const Function& function() const { return function_; }
  [[nodiscard]] std::size_t outputs() const { return outputs_; }
  [[nodiscard]] bool names(Argument argument) const;
  [[nodiscard]] bool reads_t() const { return !function_.ignores_t && names(Argument::t); }

  // For points that all stand at one time. In the arena.
  struct Moment {
    double t;
    std::size_t lanes;
    Matrix x;
    bool logarithmic;
  };
  [[nodiscard]] Inputs inputs_at(Arena& arena, const Moment& moment) const;

  // Where to put the x of a function of x alone, so that it need not be copied again.
  Matrix room_for_x(Workspace& workspace, std::size_t lanes) const;

  void operator()(Workspace& workspace, std::size_t lanes, const Inputs& inputs, Matrix out) const;

 private:
  void call(const Batch& batch) const;
  Array stage(Workspace& workspace, std::size_t lanes, const Input& input, double* to) const;
  [[nodiscard]] Array array(double* data, Extent extent) const;

  Setting setting_;
  Function function_;
  std::string name_;
  std::size_t outputs_;
};

}  // namespace mlp::detail
