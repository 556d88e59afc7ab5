#include "equation/payoff.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "equation/differences.hpp"
#include "support/text.hpp"

namespace mlp::detail {
namespace {

Statistic statistic_of(Operand operand, Basket basket) {
  constexpr std::array baskets{Statistic::min, Statistic::max, Statistic::sum, Statistic::sum_logs};
  if (operand == Operand::basket) return baskets.at(static_cast<std::size_t>(basket));
  if (operand == Operand::x_max_square) return Statistic::max_square;
  if (operand == Operand::x_squares) return Statistic::sum_squares;
  return operand == Operand::x_sum ? Statistic::sum : Statistic::max;
}

}  // namespace

Amount amount_of(const Problem& problem) {
  return std::visit([](const auto& g) { return Amount(g); }, problem.g);
}

Payoff::Payoff(const Setting& setting, const Amount& amount, const Sampler& sampler,
               std::string name, std::initializer_list<Argument> allowed)
    : setting_(setting),
      sampler_(&sampler),
      logarithmic_(sampler.logarithmic()),
      assets_(sampler.assets()),
      name_(std::move(name)) {
  if (const auto* number = std::get_if<double>(&amount)) {
    require(std::isfinite(*number), name_, " is ", *number, ": give a finite number");
    number_ = *number;
    return;
  }
  if (const auto* function = std::get_if<Function>(&amount)) {
    user_.emplace(setting, *function, name_, setting.components, allowed);
    return;
  }
  if (const auto* builtin = std::get_if<BuiltinTerminal>(&amount)) {
    components_.push_back(prepare(*builtin));
  } else {
    for (const auto& each : std::get<std::vector<BuiltinTerminal>>(amount)) {
      components_.push_back(prepare(each));
    }
  }
  require(components_.size() == setting.components, name_, " has ", components_.size(),
          " built-in(s) but components is ", setting.components, ": give one for each component");
  fused_ = std::all_of(components_.begin(), components_.end(), [&](const Component& component) {
    return component.rows == setting.dim && component.statistic == components_[0].statistic &&
           component.weights == components_[0].weights;
  });
}

Payoff::Component Payoff::prepare(const BuiltinTerminal& builtin) const {
  const Builtin checked(builtin.kind, builtin.parameters);
  const Operand operand = checked.declared().operands[0];
  Component component{checked,
                      statistic_of(operand, builtin.basket),
                      operand == Operand::basket ? assets_ : setting_.dim,
                      {}};
  const bool summed =
      component.statistic == Statistic::sum || component.statistic == Statistic::sum_logs;
  const bool averaged = summed && operand == Operand::basket;
  require(averaged || builtin.weights.empty(), name_,
          "'s weights belong to a mean or geometric basket: remove them, or change the basket");
  if (!builtin.weights.empty()) {
    require(
        assets_ == setting_.dim || builtin.weights.size() == assets_ || builtin.weights.size() == 1,
        name_, "'s weights has length ", builtin.weights.size(), " but there are ", assets_,
        " assets: give one for each price");
    component.weights = per_coordinate(builtin.weights, assets_, (name_ + "'s weights").c_str());
  } else if (summed) {
    component.weights.assign(component.rows, averaged ? 1.0 / static_cast<double>(assets_) : 1);
  }
  return component;
}

Reading Payoff::reading(Workspace& workspace, std::size_t lanes) const {
  if (fused_) {
    return {components_[0].statistic, workspace.arena.rows({1, lanes}), logarithmic_,
            components_[0].weights.data()};
  }
  return {Statistic::store,
          user_ ? user_->room_for_x(workspace, lanes) : workspace.arena.rows({setting_.dim, lanes}),
          logarithmic_};
}

void Payoff::finish(Workspace& workspace, std::size_t lanes, const Reading& reading,
                    Matrix out) const {
  workspace.cost.g_evals += lanes;
  if (user_) {
    Inputs inputs;
    inputs[Argument::x] = {reading.out, setting_.dim};
    (*user_)(workspace, lanes, inputs, out);
    return;
  }
  const Kernels& kernels = setting_.kernels;
  const Matrix statistic = fused_ ? reading.out : workspace.arena.rows({1, lanes});
  for (std::size_t row = 0; row < components_.size(); ++row) {
    const Component& component = components_[row];
    if (!fused_) {
      kernels.read(
          {component.rows, lanes}, reading.out,
          {component.statistic, statistic, /*logarithmic=*/false, component.weights.data()});
    }
    finish_one(workspace, row, lanes, statistic.data, out[row]);
  }
}

void Payoff::finish_one(Workspace& workspace, std::size_t row, std::size_t lanes,
                        const double* statistic, double* out) const {
  const Kernels& kernels = setting_.kernels;
  const Component& component = components_[row];
  const double* basket = statistic;
  if (component.statistic == Statistic::sum_logs) {
    kernels.unary(Unary::exp, lanes, 1.0, basket, out);
    basket = out;
  }
  kernels.formula(component.builtin.on(row, lanes, &basket, out));
  if (workspace.trial || kernels.all_finite({1, lanes}, as_row(out))) return;
  const double* bad =
      std::find_if(out, out + lanes, [](double value) { return !std::isfinite(value); });
  throw NonFinite(text("the built-in ", name_, " returned ", std::isnan(*bad) ? "NaN" : text(*bad),
                       " at a point whose sum or extreme over x is ", statistic[bad - out],
                       ". Check its parameters; a geometric basket needs positive coordinates"));
}

void Payoff::with_slopes(Workspace& workspace, const Tile& at, const double* factors,
                         Matrix out) const {
  const Arena::Scope scope(workspace.arena);
  const Kernels& kernels = setting_.kernels;
  const Extent values{setting_.components, at.lanes};
  const Matrix slopes = out.from_row(values.rows);
  if (components_.empty()) {
    const Evaluation evaluate = [&](Matrix to) { (*this)(workspace, at.lanes, at.x, to); };
    evaluate(out);
    Differences(workspace.arena, *sampler_, at, evaluate).slopes(slopes);
    return kernels.scale({values.rows * (1 + setting_.dim), at.lanes}, out, factors);
  }
  workspace.cost.g_evals += at.lanes;
  const Matrix rows = workspace.arena.rows({3, at.lanes});
  for (std::size_t row = 0; row < values.rows; ++row) {
    const Component& component = components_[row];
    const Extent extent{component.rows, at.lanes};
    const Reading reading{component.statistic, rows, logarithmic_, component.weights.data()};
    kernels.read(extent, at.x, reading);
    finish_one(workspace, row, at.lanes, rows[0], out[row]);

    const bool geometric = component.statistic == Statistic::sum_logs;
    if (geometric) kernels.unary(Unary::exp, at.lanes, 1.0, rows[0], rows[1]);
    const double* basket = rows[geometric ? 1 : 0];
    Formula formula = component.builtin.on(row, at.lanes, &basket, rows[2]);
    formula.slope = true;
    kernels.formula(formula);
    if (geometric) kernels.scale({1, at.lanes}, rows.from_row(2), basket);
    kernels.scale({1, at.lanes}, rows.from_row(2), factors);
    kernels.read_slopes(extent, at.x, reading, rows[2], slopes.from_row(row * setting_.dim));
  }
  kernels.scale(values, out, factors);
}

void Payoff::operator()(Workspace& workspace, std::size_t lanes, Matrix x, Matrix out,
                        double t) const {
  const Arena::Scope scope(workspace.arena);
  if (number_) return fill({setting_.components, lanes}, out, *number_);
  if (user_ && setting_.dated) {
    workspace.cost.g_evals += lanes;
    return (*user_)(workspace, lanes,
                    user_->inputs_at(workspace.arena, {t, lanes, x, logarithmic_}), out);
  }
  if (!user_ && !fused_ && !logarithmic_)
    return finish(workspace, lanes, {Statistic::store, x}, out);
  const Reading wanted = reading(workspace, lanes);
  setting_.kernels.read({setting_.dim, lanes}, x, wanted);
  finish(workspace, lanes, wanted, out);
}

}  // namespace mlp::detail
