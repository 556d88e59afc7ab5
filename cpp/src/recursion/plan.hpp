// A scheme applied to a model: what each term of the recursion must do, and what that costs.
#pragma once

#include <array>
#include <map>
#include <vector>

#include "recursion/scheme.hpp"

namespace mlp::detail {

// The terminal term of U_n, its level l, or the gap between the bounds on early exercise.
struct TermIndex {
  int n;
  int level;
  bool gradient;
};

struct Effort {
  double normals = 0;
  double g_evals = 0;
  double f_evals = 0;
  double work = 0;  // a proxy for time, in units of one normal

  void add(const Effort& other, double times) {
    normals += times * other.normals;
    g_evals += times * other.g_evals;
    f_evals += times * other.f_evals;
    work += times * other.work;
  }
};

// The estimates that one difference puts into f, in order: the parts of U_l, those of each copy of
// U_(l-1), and if there are several parts, their means for each copy and for U_l.
struct Lineup {
  std::size_t parts;
  std::size_t copies;  // 0 if f(U_(l-1)) is known
  std::size_t parts_below;

  [[nodiscard]] std::size_t estimates() const {
    return parts + (copies * parts_below) + (parts_below > 1 ? copies : 0) + (parts > 1 ? 1 : 0);
  }
  [[nodiscard]] double weight(std::size_t index) const;  // in the difference
};

class Plan {
 public:
  // `gradient` says whether the top level wants it. This may call f.
  Plan(Workspace& workspace, const Model& model, Scheme scheme, bool gradient);

  [[nodiscard]] const Scheme& scheme() const { return scheme_; }

  [[nodiscard]] bool costly_calls() const { return costly_calls_; }

  // The lanes in a tile. Results do not depend on it.
  [[nodiscard]] std::size_t capacity() const { return capacity_; }
  // The same for the samples of one term, at this many points.
  [[nodiscard]] std::size_t capacity(TermIndex term, std::size_t points) const;

  // The terms of U_n are the terminal one and then this many levels.
  [[nodiscard]] int levels(int n) const { return model_.f.exists() ? n : 0; }

  // Drops the gradient from a term whose z is exactly 0.
  [[nodiscard]] TermIndex term(int n, int level, bool gradient) const;

  // See Baseline.
  [[nodiscard]] const std::vector<double>& constant() const { return constant_; }

  // Whether all samples are the same, so that one stands for them.
  [[nodiscard]] bool deterministic(TermIndex term) const {
    return term.level == 0 && !constant_.empty() && !term.gradient;
  }
  [[nodiscard]] bool needs_path(TermIndex term) const {
    return term.level != 0 || term.gradient || model_.source_on_path();
  }
  [[nodiscard]] bool needs_partners(int level) const {
    return model_.partner && (level > 0 || model_.f.uses(Argument::x2));
  }
  // The zero-mean control g(x), which mirrored paths with opposite weights make needless.
  [[nodiscard]] bool needs_control(TermIndex term) const {
    return term.level == terminal_level && weighted(term) &&
           (!scheme_.mirror || model_.sampler->lead() > 0);
  }
  // The two ways to a gradient.
  [[nodiscard]] bool pathwise(TermIndex term) const {
    return term.gradient &&
           (term.level == terminal_level ? scheme_.pathwise : scheme_.pathwise_levels);
  }
  [[nodiscard]] bool weighted(TermIndex term) const { return term.gradient && !pathwise(term); }
  [[nodiscard]] bool mirrored(TermIndex term) const { return weighted(term) && scheme_.mirror; }
  // Whether a sample follows its path both with a rare jump and without.
  [[nodiscard]] bool branches(TermIndex term) const {
    return scheme_.rare && term.level <= 0 && needs_path(term);
  }

  // The estimates of U_(l-1) in one difference.
  [[nodiscard]] int copies(int level) const { return nested(level) ? scheme_.copies : 1; }
  [[nodiscard]] bool nested(int level) const { return scheme_.copies > 0 && level > 1; }

  [[nodiscard]] Lineup lineup(int level) const;

  [[nodiscard]] double samples(TermIndex term) const;
  [[nodiscard]] const Quadrature& rule(TermIndex term) const { return scheme_.rules[index(term)]; }
  [[nodiscard]] PathKind path_kind(TermIndex term) const;
  [[nodiscard]] std::uint32_t drawn_steps(TermIndex term) const;  // of its path, at most

  // Per lane.
  [[nodiscard]] Effort sample_effort(TermIndex term) const;
  [[nodiscard]] Effort term_effort(TermIndex term) const;
  [[nodiscard]] double sample_work(TermIndex term) const;
  [[nodiscard]] double estimate_work(int n, bool gradient) const {
    return estimates_[gradient ? 1 : 0][static_cast<std::size_t>(n)].work;
  }
  [[nodiscard]] double difference_work(TermIndex term) const { return difference(term).work; }

 private:
  static std::size_t index(TermIndex term) {
    return static_cast<std::size_t>(term.n - std::max(term.level, 0) - 1);
  }

  [[nodiscard]] double legs(const PathKind& kind, int level) const;  // of a path
  void require_slots() const;
  [[nodiscard]] Effort walking_effort(TermIndex term, double length, bool first) const;
  [[nodiscard]] Effort difference_effort(int level, bool slopes) const;
  [[nodiscard]] const Effort& difference(TermIndex term) const {
    return differences_[pathwise(term) ? 1 : 0][static_cast<std::size_t>(term.level)];
  }
  [[nodiscard]] Effort terminal_effort(TermIndex term) const;

  const Model& model_;
  Scheme scheme_;
  bool costly_calls_ = false;
  std::size_t capacity_ = pack;
  std::map<int, std::shared_ptr<const Calendar>> calendars_;  // by steps, without a guide
  std::vector<double> constant_;
  std::array<std::vector<Effort>, 2> estimates_;    // without and with the gradient
  std::array<std::vector<Effort>, 2> differences_;  // likewise, for pathwise levels
};

}  // namespace mlp::detail
