// Problems and methods. Each is built from its fields, in the order of its struct.
#include "bindings.hpp"

namespace mlp::bindings {
namespace {

using Numbers = std::vector<double>;
using Counts = std::vector<std::uint64_t>;
using Count = std::optional<int>;

void bind_builtins(py::module_& module) {
  py::enum_<Basket>(module, "Basket")
      .value("min", Basket::min)
      .value("max", Basket::max)
      .value("mean", Basket::mean)
      .value("geometric", Basket::geometric);
  py::enum_<Terminal>(module, "Terminal")
      .value("CONSTANT", Terminal::constant)
      .value("INVERSE_MAX_SQUARE", Terminal::inverse_max_square)
      .value("QUADRATIC", Terminal::quadratic)
      .value("INVERSE_QUADRATIC", Terminal::inverse_quadratic)
      .value("LOG_QUADRATIC", Terminal::log_quadratic)
      .value("GAUSSIAN", Terminal::gaussian)
      .value("LOGISTIC", Terminal::logistic)
      .value("BASKET", Terminal::basket)
      .value("CALL", Terminal::call)
      .value("PUT", Terminal::put)
      .value("SPREAD", Terminal::spread);
  py::enum_<Nonlinearity>(module, "Nonlinearity")
      .value("ALLEN_CAHN", Nonlinearity::allen_cahn)
      .value("POLYNOMIAL", Nonlinearity::polynomial)
      .value("DISCOUNT", Nonlinearity::discount)
      .value("SINE", Nonlinearity::sine)
      .value("SATURATING", Nonlinearity::saturating)
      .value("DEFAULT_RISK", Nonlinearity::default_risk)
      .value("CVA", Nonlinearity::cva)
      .value("TWO_RATES", Nonlinearity::two_rates)
      .value("CONVECTION", Nonlinearity::convection)
      .value("HJB", Nonlinearity::hjb)
      .value("PDE_SYSTEM", Nonlinearity::pde_system)
      .value("ALLEN_CAHN_NONLOCAL", Nonlinearity::allen_cahn_nonlocal)
      .value("REPLICATOR_MUTATOR", Nonlinearity::replicator_mutator);
  py::class_<BuiltinTerminal>(module, "BuiltinTerminal")
      .def(py::init<Terminal, Numbers, Basket, Numbers>());
  py::class_<BuiltinNonlinearity>(module, "BuiltinNonlinearity")
      .def(py::init<Nonlinearity, Numbers>());
}

void bind_diffusions(py::module_& module) {
  py::class_<Brownian>(module, "Brownian").def(py::init<Numbers, Numbers, Numbers, Numbers>());
  py::class_<GeometricBrownian>(module, "GeometricBrownian")
      .def(py::init<Numbers, Numbers, Numbers>());
  py::class_<ReflectedBrownian>(module, "ReflectedBrownian")
      .def(py::init<Numbers, Numbers, Numbers>());
  py::class_<SDE>(module, "SDE")
      .def(py::init<Function, Function, bool, int, Function, Function, Numbers>());
  py::class_<Uniform>(module, "Uniform").def(py::init<Numbers, Numbers>());
  py::class_<Normal>(module, "Normal").def(py::init<Numbers>());
  py::class_<Partner>(module, "Partner").def(py::init<decltype(Partner::law), int>());
}

void bind_methods(py::module_& module) {
  py::class_<GaussLegendre>(module, "GaussLegendre").def(py::init<int, Count, Count>());
  py::class_<RandomTime>(module, "RandomTime").def(py::init<int, Count>());
  py::class_<Quadrature>(module, "Quadrature")
      .def(py::init<Numbers, Numbers>())
      .def_static("gauss_legendre", Quadrature::gauss_legendre)
      .def_readonly("nodes", &Quadrature::nodes)
      .def_readonly("weights", &Quadrature::weights);
  py::class_<Schedule>(module, "Schedule")
      .def(py::init<Counts, Counts, std::vector<Quadrature>, std::vector<int>>())
      .def_static("from_rho", Schedule::from_rho)
      .def_readonly("terminal_samples", &Schedule::terminal_samples)
      .def_readonly("samples", &Schedule::samples)
      .def_readonly("quadrature", &Schedule::quadrature);
  py::class_<Adaptive>(module, "Adaptive")
      .def(py::init<Count, Count, std::optional<double>, Numbers, std::optional<bool>, Count, int,
                    int>());
  module.def("validate_method", py::overload_cast<const Method&>(validate));
}

}  // namespace

void bind_problem(py::module_& module) {
  bind_builtins(module);
  bind_diffusions(module);
  bind_methods(module);
  py::class_<Problem>(module, "Problem")
      .def(py::init<int, double, decltype(Problem::g), decltype(Problem::f), Diffusion, Numbers,
                    int, double, double, double, std::optional<Partner>, bool>())
      .def("validate", py::overload_cast<const Problem&>(validate), py::call_guard<WithoutGil>());
}

}  // namespace mlp::bindings
