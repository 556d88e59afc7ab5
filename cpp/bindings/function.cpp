// NumPy callbacks.
#include "bindings.hpp"

namespace mlp::bindings {
namespace {

py::array view(const Array& array, std::size_t points, const py::capsule& owner) {
  return py::array_t<double>(
      {points, array.items},
      {array.point_stride * sizeof(double), array.item_stride * sizeof(double)}, array.data, owner);
}

// Calls fill(out, *arguments). Each array is (points, items), and stays valid if it is kept.
Function numpy_function(const std::vector<Argument>& arguments, py::object fill) {
  const auto call = [arguments, callable = share(std::move(fill))](const Batch& batch) {
    const py::gil_scoped_acquire gil;
    using Owner = std::shared_ptr<void>;
    const py::capsule owner(new Owner(batch.owner),
                            [](void* held) { delete static_cast<Owner*>(held); });
    py::tuple arrays(1 + arguments.size());
    arrays[0] = view(batch.out, batch.size, owner);
    for (std::size_t i = 0; i < arguments.size(); ++i) {
      arrays[1 + i] = view(batch[arguments[i]], batch.size, owner);
    }
    (*callable)(*arrays);
  };
  return {arguments, call, Layout::by_item, true};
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
  py::class_<Function>(module, "Function").def(py::init<>());
  module.def("numpy_function", numpy_function);
}

}  // namespace mlp::bindings
