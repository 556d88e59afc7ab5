// The partner points of a non-local term.
#pragma once

#include <optional>
#include <vector>

#include "diffusions/sampler.hpp"
#include "tiles/caller.hpp"

namespace mlp::detail {

inline constexpr int max_partners = 1024;

class PartnerSampler {
 public:
  PartnerSampler(const Setting& setting, const Partner& partner, const Sampler& sampler);

  // Normals drawn for each site.
  [[nodiscard]] std::size_t normals() const { return low_.empty() ? count_ * setting_.dim : 0; }
  [[nodiscard]] bool costly_calls() const { return user_ && user_->function().costly_calls; }
  [[nodiscard]] bool reads_t() const { return user_ && user_->reads_t(); }

  // A state for each partner, in the arena and in the diffusion's chart. It has its site's memory.
  Matrix operator()(Workspace& workspace, const Tile& sites) const;

 private:
  void draw_uniform(Workspace& workspace, const Draws& draws, Extent extent, Matrix out) const;
  void draw_around(Workspace& workspace, const Draws& draws, const Tile& sites, Matrix out) const;
  void to_chart(const Workspace& workspace, Extent extent, Matrix points) const;

  Setting setting_;
  std::size_t count_;
  bool logarithmic_;
  bool positive_;
  std::vector<double> low_;
  std::vector<double> high_;
  std::vector<double> std_;
  std::optional<Caller> user_;
};

}  // namespace mlp::detail
