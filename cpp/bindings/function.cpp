// Users' functions: NumPy callbacks and C function pointers.
#include "bindings.hpp"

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
  return {arguments, call, Layout::by_item, true};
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

// Runs without the GIL. `fail(status, out, *arguments)` raises the error for a non-zero status,
// and keeps the code at `address` alive.
Function pointer_function(const std::vector<Argument>& arguments, std::uintptr_t address,
                          std::uintptr_t data, bool by_item, py::object fail) {
  const auto call = [=, callable = share(std::move(fail))](const Batch& batch) {
    const int status = guarded([&] { return call_pointer(address, data, batch, arguments); });
    if (status == 0 || batch.trial) return;
    const WithGil gil;
    call_python(*callable, py::make_tuple(status) + views(batch, arguments));
  };
  return {arguments, call, by_item ? Layout::by_item : Layout::by_point};
}

}  // namespace

void bind_function(py::module_& module) {
  py::enum_<Argument>(module, "Argument")
      .value("t", Argument::t)
      .value("x", Argument::x)
      .value("u", Argument::u)
      .value("z", Argument::z)
      .value("grad", Argument::grad)
      .value("x2", Argument::x2)
      .value("u2", Argument::u2)
      .value("noise", Argument::noise);
  py::class_<Function>(module, "Function")
      .def(py::init<>())
      .def_readwrite("ignores_t", &Function::ignores_t);
  module.def("numpy_function", numpy_function);
  module.def("pointer_function", pointer_function);
}

}  // namespace mlp::bindings
