// Users' functions: NumPy callbacks and C function pointers.
#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstring>

#include "bindings.hpp"
#include "tiles/caller.hpp"

namespace mlp::bindings {
namespace {

py::array view(const Array& array, std::size_t points, const py::capsule& owner) {
  return py::array_t<double>(
      {points, array.items},
      {array.point_stride * sizeof(double), array.item_stride * sizeof(double)}, array.data, owner);
}

// (out, *arguments). Each array is (points, items), and stays valid if it is kept.
py::tuple views(const Batch& batch, const std::vector<Argument>& arguments) {
  using Owner = std::shared_ptr<void>;
  const py::capsule owner(new Owner(batch.owner),
                          [](void* held) { delete static_cast<Owner*>(held); });
  py::tuple arrays(1 + arguments.size());
  arrays[0] = view(batch.out, batch.size, owner);
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    arrays[1 + i] = view(batch[arguments[i]], batch.size, owner);
  }
  return arrays;
}

// Calls fill(trial, out, *arguments).
Function numpy_function(const std::vector<Argument>& arguments, py::object fill) {
  const auto call = [arguments, callable = share(std::move(fill))](const Batch& batch) {
    const WithGil gil;
    call_python(*callable, py::make_tuple(batch.trial) + views(batch, arguments));
  };
  Function function = per_batch(arguments, call, Layout::by_item);
  function.costly_calls = true;
  return function;
}

template <class To>
To from_address(std::uintptr_t address) {
  return reinterpret_cast<To>(address);  // NOLINT(*-no-int-to-ptr, *-reinterpret-cast)
}

// Calls int(n, dim, one double* for each argument, out, data), gathering a pointer at each step.
template <class... Pointers>
int call_pointer(std::uintptr_t address, std::uintptr_t data, const Batch& batch,
                 const std::vector<Argument>& arguments, Pointers... pointers) {
  constexpr std::size_t gathered = sizeof...(Pointers);
  if constexpr (gathered < argument_count) {
    if (gathered < arguments.size()) {
      return call_pointer(address, data, batch, arguments, pointers...,
                          batch[arguments[gathered]].data);
    }
  }
  using Pointer = int (*)(std::int64_t, std::int64_t, Pointers..., double*, void*);
  return from_address<Pointer>(address)(static_cast<std::int64_t>(batch.size),
                                        static_cast<std::int64_t>(batch.dim), pointers...,
                                        batch.out.data, from_address<void*>(data));
}

// Picks the batches of a compiled function that the interpreter checks: those that bring numbers
// of a new size, and as many others as a small share of the time pays for.
class Watch {
 public:
  using Clock = std::chrono::steady_clock;

  bool wants(const Batch& batch, const std::vector<Argument>& arguments) {
    bool is_new = false;
    for (const Argument argument : arguments) {
      is_new |= note(static_cast<std::size_t>(argument), batch[argument](0));
    }
    return is_new || Clock::now() >= due_.load(std::memory_order_relaxed);
  }

  // Threads may overwrite each other's payments, which only brings a check forward.
  void pay(Clock::time_point started) {
    const Clock::time_point now = Clock::now();
    due_ = std::clamp(due_.load(), now - saved_up, now) + (rest_per_check * (now - started));
  }

  // After a check that failed, no later batch may pass unseen.
  void alarm() { due_ = Clock::time_point::min(); }

 private:
  static constexpr int rest_per_check = 128;
  static constexpr std::chrono::milliseconds saved_up{500};
  static constexpr unsigned finer_bits = 54;  // so that one size spans a factor of 16
  static constexpr std::size_t sizes = std::size_t{1} << (64 - finer_bits);

  // Whether this is the argument's first value of that sign and size.
  bool note(std::size_t argument, double value) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    std::atomic<bool>& seen = seen_[argument][bits >> finer_bits];
    return !seen.load(std::memory_order_relaxed) && !seen.exchange(true);
  }

  std::array<std::array<std::atomic<bool>, sizes>, argument_count> seen_{};
  std::atomic<Clock::time_point> due_{Clock::time_point::min()};
};

// Runs without the GIL. For a non-zero status, `mend(trial, status, out, *arguments)` completes
// `out` or raises. It also keeps the code alive. Without an address, all is left to it.
Function pointer_function(const std::vector<Argument>& arguments, std::uintptr_t address,
                          std::uintptr_t data, bool by_item, py::object mend) {
  const auto call = [=, callable = share(std::move(mend))](const Batch& batch) {
    const int status =
        address == 0 ? 1 : guarded([&] { return call_pointer(address, data, batch, arguments); });
    if (status == 0) return;
    const WithGil gil;
    call_python(*callable, py::make_tuple(batch.trial, status) + views(batch, arguments));
  };
  return {arguments, call, by_item ? Layout::by_item : Layout::by_point};
}

// Shows `check(out, *arguments)` the batches that `watch` picks, which raises if they are wrong.
Function watched_function(Function function, const std::shared_ptr<Watch>& watch,
                          py::object check) {
  function.call = [watch, call = function.call, arguments = function.arguments,
                   callable = share(std::move(check))](const Batch& batch) {
    call(batch);
    if (batch.trial || batch.size == 0 || !watch->wants(batch, arguments)) return;
    const WithGil gil;
    const auto started = Watch::Clock::now();
    try {
      call_python(*callable, views(batch, arguments));
    } catch (const py::error_already_set&) {
      watch->alarm();
      throw;
    }
    watch->pay(started);
  };
  return function;
}

}  // namespace

void bind_function(py::module_& module) {
  py::enum_<Argument> arguments(module, "Argument");
  for (std::size_t i = 0; i < argument_count; ++i)
    arguments.value(detail::argument_names.at(i), static_cast<Argument>(i));
  py::class_<Function>(module, "Function")
      .def(py::init<>())
      .def_readwrite("ignores_t", &Function::ignores_t);
  module.def("numpy_function", numpy_function);
  module.def("pointer_function", pointer_function);
  py::class_<Watch, std::shared_ptr<Watch>>(module, "Watch").def(py::init<>());
  module.def("watched_function", watched_function);
}

}  // namespace mlp::bindings
