#include "equation/builtin.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/dispatch.hpp"
#include "support/text.hpp"

namespace mlp::detail {

const std::vector<Declaration>& declarations() {
  static const std::vector<Declaration> all = [] {
    std::vector<Declaration> found;
    const Kernels& kernels = *available_kernels().front();
    for (Declaration next{}; kernels.declaration(found.size(), next);) found.push_back(next);
    return found;
  }();
  return all;
}

Builtin::Builtin(Kind kind, std::vector<double> parameters) : parameters_(std::move(parameters)) {
  const char* role = kind.is_terminal ? "g" : "f";
  for (const Declaration& each : declarations()) {
    if (each.kind.is_terminal == kind.is_terminal && each.kind.index == kind.index) break;
    ++index_;
  }
  require(index_ < declarations().size(), role, " is no built-in: see mlp/builtins.hpp");
  const Parameter* wanted = declared().parameters;
  const auto count = std::count_if(wanted, wanted + max_parameters,
                                   [](const Parameter& each) { return each.name != nullptr; });
  if (wanted->is_list) {
    require(!parameters_.empty(), "this built-in ", role, " has no ", wanted->name,
            ": give at least one");
  } else {
    require(parameters_.size() == static_cast<std::size_t>(count), "this built-in ", role,
            " takes ", count, " parameter(s), not ", parameters_.size(), ": see mlp/builtins.hpp");
  }
  for (const double parameter : parameters_) {
    require(std::isfinite(parameter), "a parameter of ", role, " is ", parameter,
            ": give finite numbers");
  }
}

}  // namespace mlp::detail
