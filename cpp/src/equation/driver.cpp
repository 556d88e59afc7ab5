#include "equation/driver.hpp"

#include <array>
#include <cmath>

#include "diffusions/volatility.hpp"
#include "support/text.hpp"

namespace mlp::detail {

Driver::Driver(const Setting& setting, const Problem& problem, const Sampler& sampler)
    : setting_(setting),
      sampler_(sampler),
      partners_(problem.partner ? static_cast<std::size_t>(problem.partner->samples) : 0),
      u_low_(problem.u_low),
      u_high_(problem.u_high),
      z_bound_(problem.z_bound) {
  std::vector<Argument> arguments;
  if (const auto* function = std::get_if<Function>(&problem.f)) {
    user_.emplace(
        setting, *function, "f", setting.components,
        std::initializer_list<Argument>{Argument::t, Argument::x, Argument::u, Argument::z,
                                        Argument::grad, Argument::x2, Argument::u2, Argument::m});
    arguments = function->arguments;
  } else if (const auto* builtin = std::get_if<BuiltinNonlinearity>(&problem.f)) {
    adopt(*builtin);
    for (const Source& source : sources_) {
      arguments.push_back(source.argument);
      if (source.shares) arguments.insert(arguments.end(), {Argument::t, Argument::x});
    }
    if (discount() != nullptr) arguments.push_back(Argument::t);
  }
  for (const Argument argument : arguments) uses_.set(static_cast<std::size_t>(argument));

  if (problem.f_slopes) adopt(problem.f_slopes);

  require(u_low_ < u_high_, "u_bounds is (", u_low_, ", ", u_high_, "): give low < high");
  require(z_bound_ > 0, "z_bound is ", z_bound_, ": give a positive number");
  const bool uses_partner = uses(Argument::x2) || uses(Argument::u2);
  require(!uses_partner || problem.partner,
          "f names x2 or u2 but the problem has no partner: give partner=Uniform(low, high), "
          "Normal(std) or a sampler");
  require(uses_partner || !problem.partner,
          "the problem has a partner that f never uses: name x2 or u2 in f, or remove the partner");
  if (uses(Argument::z)) sampler.require_weights();
  if (uses(Argument::grad)) sampler.require_gradient();
  require(!uses(Argument::grad) || setting.noises >= setting.dim, "f names grad, which ",
          setting.noises, " noise(s) cannot tell in ", setting.dim, " coordinates: write f in z");
}

void Driver::adopt(const BuiltinNonlinearity& builtin) {
  std::vector<double> given = builtin.parameters;
  if (builtin.rate) {
    require(builtin.kind == Nonlinearity::discount && given.empty(),
            "f has a Curve, which only the discount takes, in place of its rate: write f as a "
            "function");
    const Piecewise& rate = rate_.emplace(setting_, *builtin.rate, 1, Rule{"the discount's rate"});
    given = {rate.constant() ? rate(0, 0) : 1};
  }
  const std::vector<double>& p = builtin_.emplace(builtin.kind, given).parameters();
  if (builtin.kind == Nonlinearity::discount && !rate_) rate_.emplace(p[0]);
  if (builtin.kind == Nonlinearity::default_risk) {
    require(p[4] < p[5], "the default-risk f has v_high = ", p[4], " and v_low = ", p[5],
            ": the high intensity holds below v_high, so give v_high < v_low");
  }
  for (const Operand operand : builtin_->declared().operands) {
    if (operand != Operand::none) sources_.push_back(source_of(operand));
  }
}

void Driver::adopt(const Function& slopes) {
  require(uses_solution(), "f_slopes is given, but there is no f that reads u or z: remove it");
  slopes_.emplace(
      setting_, slopes, "f_slopes", (setting_.components * setting_.components) + setting_.noises,
      std::initializer_list<Argument>{Argument::t, Argument::x, Argument::u, Argument::z,
                                      Argument::grad, Argument::x2, Argument::u2, Argument::m});
  for (const Argument argument : slopes.arguments) {
    require(uses(argument), "f_slopes names ",
            argument_names.at(static_cast<std::size_t>(argument)),
            " but f does not: give it only arguments of f");
  }
}

Driver::Source Driver::source_of(Operand operand) const {
  std::vector<double> weights(setting_.noises, 1.0);
  switch (operand) {
    case Operand::u:
      return {Argument::u};
    case Operand::u2:
      return {Argument::u2};
    case Operand::other_u:
      require(setting_.components == 2, "this built-in f is a system of two: set components=2");
      return {Argument::u, Statistic::store, {}, 1};
    case Operand::x_squares:
      return {Argument::x, Statistic::sum_squares};
    case Operand::x2_squares:
      return {Argument::x2, Statistic::sum_squares};
    case Operand::z_squares:
      return {Argument::z, Statistic::sum_squares};
    case Operand::z_sum:
      return {Argument::z, Statistic::sum, weights};
    case Operand::holdings:
    case Operand::excess_return:
      break;
    default:
      throw Error("a built-in f is declared with an operand that only g can take");
  }
  require(sampler_.growth() != nullptr,
          "the two-rates f reads its assets from the diffusion: give a GeometricBrownian or "
          "Heston, or write f as a function");
  const auto excess = [&](double mu) { return mu - builtin_->parameters()[0]; };
  const Piecewise shares =
      operand == Operand::holdings ? Piecewise(1) : Piecewise::combined(excess, *sampler_.growth());
  const Volatility* volatility = sampler_.volatility();
  if (volatility == nullptr || !volatility->profile().constant() || !shares.constant())
    return {Argument::grad, Statistic::sum, {}, 0, shares};

  // The money in stock i is x_i du/dx_i, which is entry i of sigma^-T z.
  return {Argument::z, Statistic::sum, volatility->solve(shares.row(0, setting_.dim))};
}

std::vector<Piecewise> Driver::shares() const {
  std::vector<Piecewise> found;
  for (const Source& source : sources_) {
    if (source.shares) found.push_back(*source.shares);
  }
  return found;
}

std::size_t Driver::own_rows() const {
  return setting_.components * (uses_gradient() ? 1 + setting_.noises : 1);
}

std::size_t Driver::solution_rows() const {
  return own_rows() + (uses(Argument::u2) ? partners_ * setting_.components : 0);
}

Matrix Driver::clipped_u(Workspace& workspace, std::size_t lanes, Matrix u) const {
  if (u_low_ == -unbounded && u_high_ == unbounded) return u;
  const Extent extent{setting_.components, lanes};
  const Matrix clipped = workspace.arena.rows(extent);
  setting_.kernels.clip(extent, u, u_low_, u_high_, clipped);
  return clipped;
}

Matrix Driver::clipped_z(Workspace& workspace, std::size_t lanes, Matrix z) const {
  if (z_bound_ == unbounded) return z;
  const Kernels& kernels = setting_.kernels;
  const Extent extent{setting_.noises, lanes};
  const Matrix clipped = workspace.arena.rows({setting_.components * extent.rows, lanes});
  double* factor = workspace.arena.row(lanes);
  for (std::size_t row = 0; row < setting_.components * extent.rows; row += extent.rows) {
    kernels.read(extent, z.from_row(row), {Statistic::sum_squares, as_row(factor)});
    kernels.unary(Unary::sqrt, lanes, 1.0, factor, factor);
    kernels.unary(Unary::reciprocal, lanes, 1.0 / z_bound_, factor, factor);
    kernels.clip({1, lanes}, as_row(factor), 0.0, 1.0, as_row(factor));
    kernels.assign(extent, clipped.from_row(row), z.from_row(row), factor);
  }
  return clipped;
}

// Of call(inputs, values), over the partners.
template <class Call>
void Driver::average(Workspace& workspace, const Sites& at, Matrix solution, std::size_t rows,
                     Matrix out, const Call& call) const {
  const Arena::Scope scope(workspace.arena);
  const Tile& sites = at.tile;
  const std::size_t lanes = sites.lanes;
  const std::size_t dim = setting_.dim;
  const std::size_t components = setting_.components;
  Inputs inputs;
  if (uses(Argument::t))
    inputs[Argument::t] = {as_row(setting_.clock.at(workspace.arena, sites)), 1};
  if (uses(Argument::x) || uses(Argument::m))
    set_state(inputs, setting_, sites.x, sampler_.logarithmic());
  inputs[Argument::u] = {clipped_u(workspace, lanes, solution), components};
  if (uses_gradient()) {
    inputs[Argument::z] = {clipped_z(workspace, lanes, solution.from_row(components)),
                           components * setting_.noises};
  }
  if (uses(Argument::grad)) {
    inputs[Argument::grad] = {inputs[Argument::z].values, components * dim};
    if (sites.x.data != nullptr) {
      inputs[Argument::grad].values = workspace.arena.rows({components * dim, lanes});
      sampler_.to_grad(workspace, sites, inputs[Argument::z].values, inputs[Argument::grad].values);
    }
  }

  const Matrix values = partners_ > 1 ? workspace.arena.rows({rows, lanes}) : out;
  for (std::size_t partner = 0; partner < evaluations(); ++partner) {
    const Arena::Scope partner_scope(workspace.arena);
    if (uses(Argument::x2)) {
      inputs[Argument::x2] = {at.partner_x.from_row(partner * setting_.state_rows()), dim,
                              sampler_.logarithmic()};
    }
    if (uses(Argument::u2)) {
      const Matrix u2 = solution.from_row(own_rows() + (partner * components));
      inputs[Argument::u2] = {clipped_u(workspace, lanes, u2), components};
    }
    call(inputs, values);
    if (partners_ > 1) {
      const double share = 1.0 / static_cast<double>(partners_);
      setting_.kernels.accumulate(partner, {rows, lanes}, out, values, share);
    }
  }
}

void Driver::operator()(Workspace& workspace, const Sites& at, Matrix solution, Matrix out) const {
  const std::size_t lanes = at.tile.lanes;
  average(workspace, at, solution, setting_.components, out,
          [&](const Inputs& inputs, Matrix values) {
            if (user_) return (*user_)(workspace, lanes, inputs, values);
            run_builtin(workspace, at.tile, inputs, values);
          });
  workspace.cost.f_evals += lanes * evaluations();
}

void Driver::slopes(Workspace& workspace, const Sites& at, Matrix solution, Matrix out) const {
  const std::size_t rows = (setting_.components * setting_.components) + setting_.noises;
  average(workspace, at, solution, rows, out, [&](const Inputs& inputs, Matrix values) {
    (*slopes_)(workspace, at.tile.lanes, inputs, values);
  });
}

Sites Driver::side_by_side(Arena& arena, const Sites& sites, std::size_t copies) const {
  if (copies == 1) return sites;
  const std::size_t lanes = sites.tile.lanes;
  const bool reads_x = uses(Argument::x) || uses(Argument::grad) || uses(Argument::m);
  return {
      {copies * lanes, repeated(arena, {1, lanes}, copies, as_row(sites.tile.remaining)).data,
       repeated(arena, {setting_.state_rows(), lanes}, copies, reads_x ? sites.tile.x : Matrix{})},
      repeated(arena, {partners_ * setting_.state_rows(), lanes}, copies, sites.partner_x)};
}

double Driver::work() const {
  const auto numbers = static_cast<double>(solution_rows() + (uses_position() ? setting_.dim : 0));
  const double each =
      builtin_ ? 3 + (numbers / 3) : (costly_calls() ? 10 + (1.5 * numbers) : 5 + numbers);
  return each * static_cast<double>(evaluations());
}

void Driver::add_holdings(Arena& arena, const Tile& at, const Piecewise& shares, Matrix grad,
                          Matrix out) const {
  const Arena::Scope scope(arena);
  const Kernels& kernels = setting_.kernels;
  const Extent extent{sampler_.assets(), at.lanes};
  const Matrix money = arena.rows(extent);
  double* share = arena.row(at.lanes);
  kernels.read(extent, at.x, {Statistic::store, money, sampler_.logarithmic()});
  for (std::size_t i = 0; i < extent.rows; ++i) {
    if (i < shares.columns()) shares.read(at.lanes, at.remaining, i, share);
    kernels.scale({1, at.lanes}, money.from_row(i), grad[i]);
    kernels.accumulate(i, {1, at.lanes}, out, money.from_row(i), share);
  }
}

void Driver::run_builtin(Workspace& workspace, const Tile& at, const Inputs& inputs,
                         Matrix out) const {
  if (!builtin_) return;
  const Kernels& kernels = setting_.kernels;
  const std::size_t lanes = at.lanes;
  const Matrix sums = workspace.arena.rows({sources_.size(), lanes});
  std::array<const double*, max_operands> operands{};
  for (std::size_t component = 0; component < setting_.components; ++component) {
    for (std::size_t i = 0; i < sources_.size(); ++i) {
      const Source& source = sources_[i];
      const Input& input = inputs[source.argument];
      const bool summed = source.statistic != Statistic::store;
      operands[i] = summed ? sums[i] : input.values[component ^ source.swap];
      if (source.shares) {
        add_holdings(workspace.arena, at, *source.shares,
                     input.values.from_row(component * setting_.dim), sums.from_row(i));
        continue;
      }
      // Of the arguments that are summed, only z differs between components.
      if (!summed || (component > 0 && source.argument != Argument::z)) continue;
      const std::size_t rows = source.argument == Argument::z ? setting_.noises : setting_.dim;
      kernels.read({rows, lanes}, input.values.from_row(component * rows),
                   {source.statistic, sums.from_row(i), input.logarithmic, source.weights.data()});
    }
    kernels.formula(builtin_->on(component, lanes, operands.data(), out[component]));
  }
  if (const Piecewise* rate = discount()) {
    rate->read(lanes, at.remaining, 0, sums[0]);
    kernels.scale({setting_.components, lanes}, out, sums[0]);
  }
  static const std::string name = "f";
  if (!workspace.trial) check_finite(kernels, name, inputs, {setting_.components, lanes}, out);
}

}  // namespace mlp::detail
