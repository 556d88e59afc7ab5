// All that a guided path follows: the guide, f's slopes along it, and the cells that freeze them.
#pragma once

#include <memory>
#include <vector>

#include "equation/calendar.hpp"
#include "guides/slopes.hpp"
#include "guides/surface.hpp"

namespace mlp::detail {

// a and b take no part of u at a partner, nor of one component's z in another's f.
inline bool linearised(const Model& model) {
  return !model.partner && (model.setting.components == 1 || !model.f.uses_gradient());
}

struct Steering {
  // The guide at the sites, as f reads a solution. The rest are optional.
  void fill_solution(Workspace& workspace, const Sites& sites, Matrix solution, Matrix z = {},
                     Matrix grad = {}, Matrix bend = {}) const;

  void fill_partners(Workspace& workspace, const Sites& sites,
                     Matrix solution) const;  // those rows alone

  // f at the guide; and a and b, into their rows of Sites::frozen.
  void find_slopes(Workspace& workspace, const Sites& sites, Matrix solution, Matrix f,
                   Matrix frozen) const;

  // Sites::frozen holds a path's weight, then a, then b if f reads z.
  [[nodiscard]] std::size_t matrix_rows() const {
    return model.setting.components * model.setting.components;
  }
  [[nodiscard]] std::size_t frozen_rows() const {
    return (2 * matrix_rows()) + (model.f.uses_gradient() ? model.setting.noises : 0);
  }
  [[nodiscard]] Matrix a_in(Matrix frozen) const { return frozen.from_row(matrix_rows()); }
  [[nodiscard]] Matrix b_in(Matrix frozen) const {
    return model.f.uses_gradient() ? frozen.from_row(2 * matrix_rows()) : Matrix{};
  }

  // values -= a u + b z, where z may be null
  void take_out(Arena& arena, std::size_t lanes, Matrix frozen, Matrix u, Matrix z,
                Matrix values) const;

  [[nodiscard]] std::size_t cell_count() const {
    return calendar ? calendar->legs() : static_cast<std::size_t>(cells) + cuts.size();
  }
  // Of one cell for one lane, but for its legs.
  [[nodiscard]] double cell_work(bool with_source) const;

  const Model& model;
  std::shared_ptr<const Surface> surface;
  Slopes slopes;
  std::vector<double> scale;
  int cells;                                   // of equal length, before...
  std::vector<double> cuts;                    // ...these cut them; as T - t, and decreasing
  std::vector<double> stops;                   // the cuts at which the problem's functions may jump
  double strength = 1;                         // a factor on f at the nodes, for training alone
  std::shared_ptr<const Calendar> calendar{};  // with dates, its legs are the cells
};

}  // namespace mlp::detail
