// The parts of the extension. Checks and conveniences belong in Python or in the core, not here.
#pragma once

#include "convert.hpp"

namespace mlp::bindings {

void bind_blocks(py::module_& module);
void bind_function(py::module_& module);
void bind_problem(py::module_& module);
void bind_recorder(py::module_& module);
void bind_solve(py::module_& module);
void bind_whole(py::module_& module);

// For Options::cancelled. It throws on Ctrl-C.
bool check_signals();

// The solver's threads may want the GIL while it waits for them.
template <class Call>
auto released(const Call& call) {
  const WithoutGil release;
  return call();
}

}  // namespace mlp::bindings
