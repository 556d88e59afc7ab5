// The nonlinearity f, built in or a user's, with the clipping and averaging around it.
#pragma once

#include <bitset>
#include <optional>
#include <vector>

#include "diffusions/sampler.hpp"
#include "equation/builtin.hpp"
#include "mlp/problem.hpp"
#include "tiles/caller.hpp"

namespace mlp::detail {

// Where f is evaluated. The tile may lack its x if f does not name it and z is 0, as grad is then.
struct Sites {
  Tile tile;
  Matrix partner_x{};  // the rows of a state for each partner
  Matrix frozen{};     // what a guided path brings to its site

  [[nodiscard]] Sites first(std::size_t lanes) const {
    return {tile.slice(0, lanes), partner_x, frozen};
  }
};

class Driver {
 public:
  Driver(const Setting& setting, const Problem& problem, const Sampler& sampler);

  [[nodiscard]] bool exists() const { return user_ || builtin_; }
  [[nodiscard]] bool has_formula() const { return !user_; }
  [[nodiscard]] bool costly_calls() const { return user_ && user_->function().costly_calls; }
  [[nodiscard]] bool reads_t() const { return user_ && user_->reads_t(); }
  [[nodiscard]] bool uses(Argument name) const { return uses_[static_cast<std::size_t>(name)]; }
  [[nodiscard]] bool uses_gradient() const { return uses(Argument::z) || uses(Argument::grad); }
  [[nodiscard]] bool uses_position() const {
    return uses(Argument::x) || uses(Argument::x2) || uses(Argument::m);
  }
  [[nodiscard]] bool uses_solution() const {
    return uses(Argument::u) || uses(Argument::u2) || uses_gradient();
  }

  [[nodiscard]] double u_low() const { return u_low_; }
  [[nodiscard]] double u_high() const { return u_high_; }

  // Null unless f is -rate u, for a rate that changes with time.
  [[nodiscard]] const Piecewise* discount() const {
    return rate_ && !rate_->constant() ? &*rate_ : nullptr;
  }

  // Null unless f is -rate u and nothing else, for any rate.
  [[nodiscard]] const Piecewise* pure_discount() const {
    return rate_ && u_low_ == -unbounded && u_high_ == unbounded ? &*rate_ : nullptr;
  }

  // What a built-in f takes from the diffusion's drift.
  [[nodiscard]] std::vector<Piecewise> shares() const;

  // The "solution" that f reads has u; then z if f uses it; then u at each partner if f uses that.
  [[nodiscard]] std::size_t own_rows() const;
  [[nodiscard]] std::size_t solution_rows() const;
  [[nodiscard]] bool is_z(std::size_t row) const {
    return row >= setting_.components && row < own_rows();
  }
  [[nodiscard]] std::size_t partners() const { return partners_; }
  [[nodiscard]] std::size_t evaluations() const { return std::max<std::size_t>(partners_, 1); }

  void operator()(Workspace& workspace, const Sites& at, Matrix solution, Matrix out) const;

  // The same for Problem::f_slopes.
  [[nodiscard]] bool has_slopes() const { return slopes_.has_value(); }
  void slopes(Workspace& workspace, const Sites& at, Matrix solution, Matrix out) const;

  // That many copies of what f reads of the sites, in the arena.
  [[nodiscard]] Sites side_by_side(Arena& arena, const Sites& sites, std::size_t copies) const;

  [[nodiscard]] double work() const;  // at one site, with the reading of its arguments

 private:
  // An operand is a row of an argument, or a sum over its coordinates.
  struct Source {
    Argument argument;
    Statistic statistic = Statistic::store;
    std::vector<double> weights{};
    std::size_t swap = 0;               // 1: the row of the other component
    std::optional<Piecewise> shares{};  // of the money in each asset, if sigma is not constant
  };

  void adopt(const BuiltinNonlinearity& builtin);
  void adopt(const Function& slopes);
  [[nodiscard]] Source source_of(Operand operand) const;
  template <class Call>
  void average(Workspace& workspace, const Sites& at, Matrix solution, std::size_t rows, Matrix out,
               const Call& call) const;
  Matrix clipped_u(Workspace& workspace, std::size_t lanes, Matrix u) const;
  Matrix clipped_z(Workspace& workspace, std::size_t lanes, Matrix z) const;
  void add_holdings(Arena& arena, const Tile& at, const Piecewise& shares, Matrix grad,
                    Matrix out) const;
  void run_builtin(Workspace& workspace, const Tile& at, const Inputs& inputs, Matrix out) const;

  Setting setting_;
  const Sampler& sampler_;
  std::optional<Caller> user_;
  std::optional<Caller> slopes_;
  std::optional<Builtin> builtin_;
  std::optional<Piecewise> rate_;  // of the built-in discount
  std::vector<Source> sources_;    // of its operands
  std::bitset<argument_count> uses_;
  std::size_t partners_;
  double u_low_;
  double u_high_;
  double z_bound_;
};

}  // namespace mlp::detail
