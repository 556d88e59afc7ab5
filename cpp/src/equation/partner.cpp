#include "equation/partner.hpp"

#include <algorithm>
#include <cmath>

#include "support/text.hpp"

namespace mlp::detail {

PartnerSampler::PartnerSampler(const Setting& setting, const Partner& partner,
                               const Sampler& sampler)
    : setting_(setting),
      count_(static_cast<std::size_t>(partner.samples)),
      logarithmic_(sampler.logarithmic()),
      positive_(sampler.needs_positive_start()) {
  require(partner.samples >= 1 && partner.samples <= max_partners, "the partner's samples is ",
          partner.samples, ": give 1 to ", max_partners);
  if (const auto* uniform = std::get_if<Uniform>(&partner.law)) {
    low_ = per_coordinate(uniform->low, setting.dim, "Uniform's low", Infinite::allowed);
    high_ = per_coordinate(uniform->high, setting.dim, "Uniform's high", Infinite::allowed);
    for (std::size_t i = 0; i < setting.dim; ++i) {
      require(std::isfinite(low_[i]) && std::isfinite(high_[i]), "Uniform is unbounded in ",
              "coordinate ", i, ": give finite low and high, or use Normal");
      require(low_[i] < high_[i], "Uniform has low = ", low_[i], " and high = ", high_[i],
              " in coordinate ", i, ": give low < high");
    }
  } else if (const auto* normal = std::get_if<Normal>(&partner.law)) {
    std_ = per_coordinate(normal->std, setting.dim, "Normal's std");
    for (const double each : std_) require(each > 0, "Normal's std is ", each, ": give std > 0");
  } else {
    user_.emplace(setting, std::get<Function>(partner.law), "the partner sampler", setting.dim,
                  std::initializer_list<Argument>{Argument::t, Argument::x, Argument::noise});
  }
}

Matrix PartnerSampler::operator()(Workspace& workspace, const Tile& sites) const {
  const Extent extent{setting_.dim, sites.lanes};
  const Matrix points = workspace.arena.rows({count_ * setting_.state_rows(), sites.lanes});
  for (std::size_t partner = 0; partner < count_; ++partner) {
    const Arena::Scope scope(workspace.arena);
    const Draws draws = sites.draws(path_tag(partner_tag), partner);
    const Matrix out = points.from_row(partner * setting_.state_rows());
    if (setting_.memory > 0)
      copy({setting_.memory, sites.lanes}, sites.x.from_row(extent.rows),
           out.from_row(extent.rows));
    if (low_.empty()) {
      draw_around(workspace, draws, sites, out);
    } else {
      draw_uniform(workspace, draws, extent, out);
    }
    if (logarithmic_) to_chart(workspace, extent, out);
    for (std::size_t i = 0; positive_ && !workspace.trial && i < extent.rows; ++i) {
      const double least = *std::min_element(out[i], out[i] + extent.lanes);
      require(least >= 0, "coordinate ", i, " of a partner point is ", least,
              ", so this diffusion cannot start there: give a partner that is never negative");
    }
  }
  workspace.cost.normals += normals() * sites.lanes;
  return points;
}

void PartnerSampler::draw_uniform(Workspace& workspace, const Draws& draws, Extent extent,
                                  Matrix out) const {
  const auto words = workspace.arena.rows<std::uint32_t>({4, extent.lanes});
  for (std::size_t i = 0; i < extent.rows; ++i) {
    if (i % 4 == 0) setting_.kernels.words(draws, slots_for(i), extent.lanes, words);
    const double low = low_[i];
    const double spacing = (high_[i] - low) * 0x1p-32;
    std::transform(words[i % 4], words[i % 4] + extent.lanes, out[i],
                   [=](std::uint32_t word) { return low + ((word + 0.5) * spacing); });
  }
}

void PartnerSampler::draw_around(Workspace& workspace, const Draws& draws, const Tile& sites,
                                 Matrix out) const {
  const Kernels& kernels = setting_.kernels;
  const Extent extent{setting_.dim, sites.lanes};
  const Rows<float> noise = workspace.arena.rows<float>(extent);
  kernels.normals(draws, 0, extent, noise);
  if (!user_) {
    kernels.read(extent, sites.x, {Statistic::store, out, logarithmic_});
    for (std::size_t i = 0; i < extent.rows; ++i) {
      kernels.add({1, extent.lanes}, out.from_row(i), noise.from_row(i), std_[i]);
    }
    return;
  }
  Inputs inputs;
  inputs[Argument::t] = {as_row(setting_.clock.at(workspace.arena, sites)), 1};
  inputs[Argument::x] = {sites.x, extent.rows, logarithmic_};
  inputs[Argument::noise] = {workspace.arena.rows(extent), extent.rows};
  kernels.assign(extent, inputs[Argument::noise].values, noise);
  (*user_)(workspace, extent.lanes, inputs, out);
}

void PartnerSampler::to_chart(const Workspace& workspace, Extent extent, Matrix points) const {
  for (std::size_t i = 0; i < extent.rows; ++i) {
    setting_.kernels.unary(Unary::log, extent.lanes, 1.0, points[i], points[i]);
  }
  require(workspace.trial || setting_.kernels.all_finite(extent, points),
          "a partner point is not positive, so GeometricBrownian cannot start there: give a "
          "partner that stays above zero");
}

}  // namespace mlp::detail
