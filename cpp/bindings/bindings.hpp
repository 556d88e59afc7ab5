// The parts of the extension. Checks and conveniences belong in Python or in the core, not here.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <memory>
#include <utility>

#include "mlp/mlp.hpp"

namespace mlp::bindings {

namespace py = pybind11;

// A Python object that may be copied and dropped without holding the GIL.
inline std::shared_ptr<py::object> share(py::object object) {
  return {new py::object(std::move(object)), [](const py::object* held) {
            const py::gil_scoped_acquire gil;
            delete held;
          }};
}

void bind_blocks(py::module_& module);
void bind_function(py::module_& module);
void bind_problem(py::module_& module);
void bind_solve(py::module_& module);

}  // namespace mlp::bindings
