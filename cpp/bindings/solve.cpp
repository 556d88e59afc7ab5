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

py::array array_of(const std::vector<double>& values) {
  return py::array_t<double>(static_cast<py::ssize_t>(values.size()), values.data());
}

py::tuple tuple_of(const Cost& cost) {
  return py::make_tuple(cost.normals, cost.g_evals, cost.f_evals);
}

// In the order of the fields of Python's Result. A dict would take a quarter of a tiny solve.
py::tuple tuple_of(Result result) {
  py::list levels;
  for (const Level& level : result.levels) {
    levels.append(py::make_tuple(level.level, level.refinement, level.samples, level.mean,
                                 level.variance, tuple_of(level.cost)));
  }
  return py::make_tuple(
      result.value, result.standard_error, result.error, result.success, result.message, result.z,
      result.z_standard_error, result.grad, result.grad_standard_error, array_of(result.samples),
      levels, tuple_of(result.cost), result.seed, result.elapsed, std::move(result.state));
}

bool check_signals() {
  const WithGil gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  return false;
}

// pybind11's own conversion raises and clears an exception for each alternative that does not fit.
template <std::size_t Index = 0>
Method method_of(const py::handle& method) {
  using Alternative = std::variant_alternative_t<Index, Method>;
  if constexpr (Index + 1 < std::variant_size_v<Method>) {
    if (!py::type::of(method).is(py::type::of<Alternative>())) return method_of<Index + 1>(method);
  }
  return method.cast<Alternative>();
}

Options make_options(const py::array_t<double, py::array::c_style | py::array::forcecast>& x,
                     double t, const py::handle& method, std::uint64_t runs,
                     std::optional<double> atol, std::optional<double> rtol, bool gradient,
                     std::uint64_t seed, std::optional<int> threads,
                     std::optional<double> max_time) {
  Options options{{x.data(), x.data() + x.size()},
                  t,
                  method_of(method),
                  runs,
                  atol,
                  rtol,
                  gradient,
                  seed,
                  threads,
                  max_time};
  options.cancelled = check_signals;
  return options;
}

void set_progress(Options& options, py::object report) {
  options.progress = [callable = share(std::move(report))](const Progress& progress) {
    const Report begun;
    if (!Report::allowed()) return false;
    const WithGil gil;
    const py::tuple arguments = py::make_tuple(progress.fraction, progress.elapsed,
                                               progress.remaining, progress.value, progress.error);
    return call_python(*callable, arguments).cast<bool>();
  };
}

void set_cancelled(Options& options, py::object cancelled) {
  options.cancelled = [callable = share(std::move(cancelled))] {
    const WithGil gil;
    return check_signals() || call_python(*callable, py::tuple()).cast<bool>();
  };
}

// Adaptive recovers from an Overflow, so a worker's must keep its type on the way through Python.
py::object remote_overflow() { return py::module_::import("mlp_cpp._errors").attr("Overflow"); }

void set_executor(Options& options, py::object run_round) {
  options.executor = [callable = share(std::move(run_round))](BlockQueue& queue) {
    const WithGil gil;
    try {
      call_python(*callable, py::make_tuple(py::cast(&queue, py::return_value_policy::reference)));
    } catch (const py::error_already_set& error) {
      if (error.matches(remote_overflow())) throw Overflow(py::str(error.value()));
      throw;
    }
  };
}

// Each worker keeps one Python thread state for its whole life, in place of one for each call,
// and sees the caller's context variables, such as NumPy's errstate.
void share_context(Options& options, py::object context) {
  options.around_thread = [held = share(std::move(context))](const std::function<void()>& work) {
    const WithGil gil;
    const py::cpp_function body([&] { work(); }, py::call_guard<WithoutGil>());
    call_python(held->attr("copy")().attr("run"), py::make_tuple(body));
  };
}

// The solver's threads may want the GIL while it waits for them.
template <class Call>
auto released(const Call& call) {
  const WithoutGil release;
  return call();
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

void bind_solve(py::module_& module) {
  py::class_<Options>(module, "Options")
      .def(py::init(&make_options))
      .def("set_progress", set_progress)
      .def("set_cancelled", set_cancelled)
      .def("set_executor", set_executor)
      .def("share_context", share_context)
      .def_readwrite("component_atol", &Options::component_atol)
      .def_readwrite("component_rtol", &Options::component_rtol)
      .def_readwrite("resume", &Options::resume);
  py::class_<Solver>(module, "Solver")
      .def(py::init([](const Problem& problem, const Options& options) {
        return released([&] { return std::make_unique<Solver>(problem, options); });
      }))
      .def("run", [](Solver& solver) { return tuple_of(released([&] { return solver.run(); })); })
      .def("partial", [](const Solver& solver) { return tuple_of(solver.partial()); })
      .def("evaluate", evaluate);
  module.def("predict_cost", [](const Problem& problem, const Options& options) {
    const PredictedCost cost = predict_cost(problem, options);
    return py::make_tuple(cost.normals, cost.g_evals, cost.f_evals);
  });
  module.def("default_steps", default_steps);
  module.def("info", [] {
    const Info found = info();
    return py::make_tuple(found.version, found.simd, found.simd_available, found.openmp,
                          found.threads);
  });
  py::module_::import("atexit").attr("register")(
      py::cpp_function(Report::finish_all, py::call_guard<WithoutGil>()));
  module.attr("version") = MLP_VERSION;
}

}  // namespace mlp::bindings
