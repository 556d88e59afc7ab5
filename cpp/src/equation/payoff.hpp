// The terminal condition g or an event's amount, built in or a user's.
#pragma once

#include <optional>
#include <vector>

#include "diffusions/sampler.hpp"
#include "equation/builtin.hpp"
#include "mlp/problem.hpp"
#include "tiles/caller.hpp"

namespace mlp::detail {

Amount amount_of(const Problem& problem);  // its g

class Payoff {
 public:
  // It is given points in the sampler's chart.
  Payoff(const Setting& setting, const Amount& amount, const Sampler& sampler, std::string name,
         std::initializer_list<Argument> allowed);

  [[nodiscard]] bool costly_calls() const { return user_ && user_->function().costly_calls; }

  [[nodiscard]] bool fused() const { return fused_; }
  [[nodiscard]] bool vanishes() const { return number_ == 0.0; }

  // g is taken in two halves, so that a built-in's sum over coordinates can be fused with the
  // drawing of the point: a kernel carries out the `reading`, and `finish` does the rest.
  Reading reading(Workspace& workspace, std::size_t lanes) const;
  void finish(Workspace& workspace, std::size_t lanes, const Reading& reading, Matrix out) const;

  // Both, for points that are already in memory.
  void operator()(Workspace& workspace, std::size_t lanes, Matrix x, Matrix out,
                  double t = 0) const;

  // g and then its gradient in the chart, each times `factors` unless that is null. The tile's x
  // may be changed.
  void with_slopes(Workspace& workspace, const Tile& at, const double* factors, Matrix out) const;
  [[nodiscard]] bool has_formula() const { return !user_; }  // else those are differences

  // The same g, for x as the user knows it.
  [[nodiscard]] Payoff without_logarithms() const {
    Payoff plain = *this;
    plain.logarithmic_ = false;
    return plain;
  }

 private:
  struct Component {
    Builtin builtin;
    Statistic statistic;
    std::size_t rows;  // that it reads
    std::vector<double> weights;
  };

  [[nodiscard]] Component prepare(const BuiltinTerminal& builtin) const;

  void finish_one(Workspace& workspace, std::size_t row, std::size_t lanes, const double* statistic,
                  double* out) const;

  Setting setting_;
  const Sampler* sampler_;
  bool logarithmic_;
  std::size_t assets_;
  std::string name_;
  std::optional<double> number_;
  std::optional<Caller> user_;
  std::vector<Component> components_;
  bool fused_ = false;  // all components read the same statistic, of all of x
};

}  // namespace mlp::detail
