// Entering and leaving Python, from threads that may outlive it.
//
// Once Python has begun to exit, it ends any other thread that wants the GIL. Before 3.14 it does
// so by unwinding the thread's stack, which aborts the process at the first C++ destructor or
// handler. So every way into Python is one of these, and such a thread sleeps until the end.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <memory>
#include <thread>
#include <utility>

namespace mlp::bindings {

namespace py = pybind11;

inline bool is_finalizing() {
#if PY_VERSION_HEX >= 0x030D0000
  return Py_IsFinalizing() != 0;
#else
  return _Py_IsFinalizing() != 0;
#endif
}

[[noreturn]] inline void sleep_for_ever() {
  for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

// For foreign code that may take the GIL. It must own no Python object.
template <class Call>
auto guarded(const Call& call) {
  try {
    return call();
  } catch (...) {
    if (is_finalizing()) sleep_for_ever();
    throw;
  }
}

// The one thread that may still use Python, as when a __del__ solves.
inline thread_local bool runs_finalizers = false;

class WithoutGil {
 public:
  WithoutGil() {
    runs_finalizers = is_finalizing();
    state_ = PyEval_SaveThread();
  }
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() {  // NOLINT(bugprone-exception-escape): only an exit unwinds, and that is caught
    guarded([this] { PyEval_RestoreThread(state_); });
  }

 private:
  PyThreadState* state_;
};

class WithGil {
 public:
  WithGil() {
    if (is_finalizing() && !runs_finalizers) sleep_for_ever();
    state_ = guarded(PyGILState_Ensure);
  }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil() {  // NOLINT(bugprone-exception-escape): as above
    guarded([this] { PyGILState_Release(state_); });
  }

 private:
  PyGILState_STATE state_;
};

// With the GIL. pybind11's own call would drop its arguments while the stack unwinds.
inline py::object call_python(const py::handle& callable, const py::tuple& arguments) {
  PyObject* result = guarded([&] { return PyObject_CallObject(callable.ptr(), arguments.ptr()); });
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

// A Python object that may be copied and dropped without holding the GIL.
inline std::shared_ptr<py::object> share(py::object object) {
  return {new py::object(std::move(object)), [](py::object* held) {
            const std::unique_ptr<py::object> emptied(held);
            PyObject* last = held->release().ptr();
            if (is_finalizing()) return;
            const WithGil gil;
            guarded([&] { Py_XDECREF(last); });
          }};
}

}  // namespace mlp::bindings
