// Solving, with the GIL released.
#include <atomic>

#include "bindings.hpp"

namespace mlp::bindings {
namespace {

// Python aborts if it stops a daemon thread that is writing to stderr, as a progress bar does. So
// at exit, other threads finish the reports that they have begun, and begin no more.
class Report {
 public:
  Report() { ++under_way; }
  Report(const Report&) = delete;
  Report& operator=(const Report&) = delete;
  ~Report() { --under_way; }

  static bool allowed() { return !exiting || is_exiting_thread; }

  static void finish_all() {
    using Clock = std::chrono::steady_clock;
    exiting = is_exiting_thread = true;
    const Clock::time_point patience = Clock::now() + std::chrono::seconds(1);
    while (under_way > 0 && Clock::now() < patience) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }

 private:
  static inline std::atomic<int> under_way{0};
  static inline std::atomic<bool> exiting{false};
  static inline thread_local bool is_exiting_thread = false;
};

py::dict to_python(Result result) {
  const std::vector<double> samples = std::exchange(result.samples, {});
  py::dict items = to_dict(result);
  if (!samples.empty()) {  // there may be millions, which a list would hold badly
    items["samples"] =
        py::array_t<double>(static_cast<py::ssize_t>(samples.size()), samples.data());
  }
  return items;
}

Options options_of(const py::dict& fields) {
  auto options = loaded<Options>(fields);
  if (!options.cancelled) options.cancelled = check_signals;
  return options;
}

// Adaptive recovers from an Overflow, so a worker's must keep its type on the way through Python.
py::object remote_overflow() { return py::module_::import("mlp_cpp._errors").attr("Overflow"); }

// It may recover from any other NonFinite too. If it does not, the worker's own is raised, with its
// notes.
class RemoteNonFinite : public NonFinite {
 public:
  explicit RemoteNonFinite(const py::error_already_set& error)
      : NonFinite("on a worker"), original_(std::make_exception_ptr(error)) {}
  [[noreturn]] void raise() const { std::rethrow_exception(original_); }

 private:
  std::exception_ptr original_;
};

py::dict run(Solver& solver) {
  try {
    return to_python(released([&] { return solver.run(); }));
  } catch (const RemoteNonFinite& error) {
    error.raise();
  }
}

std::vector<Moments> evaluate(const Solver& solver, const Tuning& tuning,
                              const std::vector<Block>& blocks) {
  try {
    return released([&] { return solver.evaluate(tuning, blocks); });
  } catch (const Overflow& overflow) {
    py::set_error(remote_overflow(), overflow.what());
    throw py::error_already_set();
  }
}

}  // namespace

bool check_signals() {
  const WithGil gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  return false;
}

void adopt(py::object report, decltype(Options::progress)& progress) {
  progress = [callable = share(std::move(report))](Progress now) {
    const Report begun;
    if (!Report::allowed()) return false;
    const WithGil gil;
    return call_python(*callable, py::make_tuple(to_dict(now))).cast<bool>();
  };
}

void adopt(py::object asks, decltype(Options::cancelled)& cancelled) {
  cancelled = [callable = share(std::move(asks))] {
    const WithGil gil;
    return check_signals() || call_python(*callable, py::tuple()).cast<bool>();
  };
}

// Each worker keeps one Python thread state for its whole life, in place of one for each call,
// and sees the caller's context variables, such as NumPy's errstate.
void adopt(py::object context, decltype(Options::around_thread)& around_thread) {
  around_thread = [held = share(std::move(context))](const std::function<void()>& work) {
    const WithGil gil;
    const py::cpp_function body([&] { work(); }, py::call_guard<WithoutGil>());
    call_python(held->attr("copy")().attr("run"), py::make_tuple(body));
  };
}

void adopt(py::object run_round, Executor& executor) {
  executor = [callable = share(std::move(run_round))](BlockQueue& queue) {
    const WithGil gil;
    try {
      call_python(*callable, py::make_tuple(py::cast(&queue, py::return_value_policy::reference)));
    } catch (const py::error_already_set& error) {
      if (error.matches(remote_overflow())) throw Overflow(py::str(error.value()));
      if (error.matches(py::module_::import("mlp_cpp._errors").attr("NonFiniteError")))
        throw RemoteNonFinite(error);
      throw;
    }
  };
}

void bind_solve(py::module_& module) {
  py::class_<Solver>(module, "Solver")
      .def(py::init([](const Problem& problem, const py::dict& fields) {
        Options options = options_of(fields);
        return released([&] { return std::make_unique<Solver>(problem, std::move(options)); });
      }))
      .def("run", run)
      .def("partial", [](const Solver& solver) { return to_python(solver.partial()); })
      .def("evaluate", evaluate);
  module.def("predict_cost", [](const Problem& problem, const py::dict& options) {
    return to_dict(predict_cost(problem, options_of(options)));
  });
  module.def("default_steps", [](const Problem& problem, const py::dict& options) {
    return default_steps(problem, options_of(options));
  });
  module.def("info", [] { return to_dict(info()); });
  module.attr("statuses") = status_names;
  py::module_::import("atexit").attr("register")(
      py::cpp_function(Report::finish_all, py::call_guard<WithoutGil>()));
  module.attr("version") = MLP_VERSION;
}

}  // namespace mlp::bindings
