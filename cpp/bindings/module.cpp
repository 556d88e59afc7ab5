#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace mlp::bindings;

  // The most derived comes last, since translators are tried from the newest.
  py::register_local_exception<mlp::Error>(module, "Error", PyExc_RuntimeError);
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(std::move(thrown));
    } catch (const mlp::InvalidArgument& error) {
      PyErr_SetString(PyExc_ValueError, error.what());
    } catch (const mlp::NonFinite& error) {
      py::set_error(py::module_::import("mlp_cpp._errors").attr("NonFiniteError"), error.what());
    }
  });

  bind_function(module);
  bind_problem(module);
  bind_blocks(module);
  bind_solve(module);
}
