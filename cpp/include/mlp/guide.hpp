// A guide is a rough solution. The solver linearises f along it and corrects it, so the levels
// converge to the same value under any guide.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "mlp/fit.hpp"
#include "mlp/function.hpp"
#include "mlp/problem.hpp"

namespace mlp {

namespace detail {
struct Model;
struct Attachment {
  std::shared_ptr<const Model> model{};
};
}  // namespace detail

// What a call takes from its host. None of it changes the numbers that come out.
struct Host {
  std::optional<int> threads{};  // these three are as in Options
  std::function<bool()> cancelled{};
  std::function<void(const std::function<void()>&)> around_thread{};
};

// Where Guide::read puts what is wanted. Any may be null.
struct GuideOutputs {
  double* u = nullptr;  // [point][component]
  double* z = nullptr;  // these two are by [point][component][noise or coordinate]
  double* grad = nullptr;
  double* distance = nullptr;  // [point]
};

// Your own functions, which may ask for t, x and m; or else a fit. Nothing that it says is checked
// until it has been through a solve.
struct Guide {
  Function own_u{};
  Function own_grad{};  // `dim` items for each component; without it, u is differenced
  std::optional<Fit> fit{};
  detail::Attachment attachment{};

  // The same, to be read with that problem's T and sigma. One from a solve or from `learn` has
  // its problem already, and keeps that problem's functions alive.
  [[nodiscard]] Guide on(const Problem& problem) const;

  // x is by [point][coordinate]. t is the time that f sees: one for all points, or one for each.
  // So is the memory m, if the guide reads one. On a date, u is the value after its events.
  using Numbers = std::vector<double>;
  [[nodiscard]] Numbers u(const Numbers& t, const Numbers& x, const Numbers& m = {}) const;
  [[nodiscard]] Numbers z(const Numbers& t, const Numbers& x, const Numbers& m = {}) const;
  [[nodiscard]] Numbers grad(const Numbers& t, const Numbers& x, const Numbers& m = {}) const;
  // Above 1 where a point lies outside the region that a fit was trained in; 0 for your own guide.
  [[nodiscard]] Numbers distance(const Numbers& t, const Numbers& x, const Numbers& m = {}) const;

  // Any of those in one pass.
  void read(Span t, Span x, const GuideOutputs& out, const Host& host = {}, Span m = {}) const;
};

enum class GuideChoice : std::uint8_t { automatic, none, time, learned };

// Where the slope of f in z comes from.
enum class SlopeSource : std::uint8_t { every_coordinate, directions, f_slopes };

// How a solve follows its guide.
struct Guidance {
  int cells = 1;                 // on each path; f's slopes are frozen over each
  bool stiff = false;            // weights may fall fast, so early times are drawn more often
  std::vector<double> scale{};   // of each component's variation, for difference quotients
  std::vector<double> spread{};  // the same for each coordinate, if the guide is the user's own

  SlopeSource source = SlopeSource::every_coordinate;
  std::vector<int> varying_directions{};  // that depend on the point
  std::vector<float> fixed_directions{};  // `dim` entries each
  std::vector<float> direction_map{};     // a matrix that takes z to one of those

  std::optional<Fit> fit{};  // none for the user's own functions
  int lessons = 0;           // spells of training so far
};

}  // namespace mlp
