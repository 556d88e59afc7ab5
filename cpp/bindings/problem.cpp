// Problems, methods, and the list of built-ins.
#include <cmath>

#include "bindings.hpp"
#include "equation/builtin.hpp"

namespace mlp::bindings {
namespace {

py::list builtins() {
  using namespace py::literals;
  py::list all;
  for (const detail::Declaration& declared : detail::declarations()) {
    py::dict presets;
    for (const detail::Parameter& each : declared.parameters) {
      if (each.name == nullptr) break;
      presets[each.name] = std::isnan(each.preset) ? py::none() : py::cast(each.preset);
    }
    all.append(py::dict("family"_a = declared.kind.is_terminal ? "Terminal" : "Nonlinearity",
                        "kind"_a = declared.kind.index, "name"_a = declared.name,
                        "formula"_a = declared.formula, "parameters"_a = presets,
                        "takes_list"_a = declared.parameters[0].is_list,
                        "takes_basket"_a = declared.operands[0] == detail::Operand::basket));
  }
  return all;
}

Method checked_method(const py::dict& fields) {
  Method method;
  load_variant<Source::given>(fields, method);
  validate(method);
  return method;
}

}  // namespace

void bind_problem(py::module_& module) {
  module.def("builtins", builtins);
  module.attr("baskets") = py::make_tuple("min", "max", "mean", "geometric");
  py::class_<Problem>(module, "Problem")
      .def(py::init(&loaded<Problem>))
      .def("validate", py::overload_cast<const Problem&>(validate), py::call_guard<WithoutGil>());
  py::class_<Method>(module, "Method")
      .def(py::init(&checked_method))
      .def("with_guide", [](Method method, const Guide& guide) {
        std::get<Adaptive>(method).guide = guide;
        return method;
      });
  module.def("validate_curve", [](const py::dict& fields) { validate(loaded<Curve>(fields)); });
  using Numbers = const std::vector<double>&;
  module.def("forward_rates", [](Numbers times, Numbers factors) {
    return Curve::from_discount_factors(times, factors).values;
  });
  module.def("forward_volatilities", [](Numbers times, Numbers volatilities) {
    return Curve::from_implied_volatilities(times, volatilities).values;
  });
  module.def("gauss_legendre",
             [](int count) { return to_dict(Quadrature::gauss_legendre(count)); });
  module.def("schedule_from_rho", [](int rho) { return to_dict(Schedule::from_rho(rho)); });
}

}  // namespace mlp::bindings
