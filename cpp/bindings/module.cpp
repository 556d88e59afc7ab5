#include <new>

#include "bindings.hpp"
#include "support/resources.hpp"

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
    } catch (const std::bad_alloc&) {
      PyErr_SetString(PyExc_MemoryError,
                      "the solve needs more memory than this process may have: use fewer threads, "
                      "points or runs, or raise the limit (ulimit -v, or the container's)");
    }
  });
  module.def("available_memory", [] { return mlp::detail::available_memory(); });

  bind_function(module);
  bind_problem(module);
  bind_blocks(module);
  bind_recorder(module);
  bind_solve(module);
  bind_whole(module);
}
