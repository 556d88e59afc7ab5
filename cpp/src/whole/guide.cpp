// Guide's own methods.
#include "mlp/guide.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "blocks/request.hpp"
#include "guides/fitted.hpp"
#include "whole/reading.hpp"

namespace mlp {
namespace detail {
namespace {

const Model& model_of(const Guide& guide) {
  require(guide.attachment.model != nullptr,
          "this guide does not know its problem: read guide.on(problem)");
  return *guide.attachment.model;
}

// A user's points, which are checked as they are taken.
class GivenPoints {
 public:
  GivenPoints(const Model& model, Span t, Span x, Span m)
      : count(x.size / model.setting.dim),
        model_(model),
        dim_(model.setting.dim),
        memory_(m.size == 0 ? 0 : model.setting.memory),
        t_(t),
        x_(x),
        m_(m) {
    require(x.size % dim_ == 0, "x has ", x.size, " entries but dim is ", dim_,
            ": give dim for each point");
    require(t.size == 1 || t.size == count, "t has ", t.size, " entries but there are ", count,
            " points: give one time, or one for each point");
    require(m.size == 0 || model.setting.memory > 0,
            "m is given, but the problem has no memory: drop m");
    require(m.size == memory_ || m.size == count * memory_, "m has ", m.size,
            " entries, but m0 has ", memory_, " and there are ", count,
            " points: give one memory, or one for each point");
    for (const double entry : m)
      require(std::isfinite(entry), "m holds ", entry, ": give finite numbers");
  }

  // In the arena.
  Tile tile(Arena& arena, std::size_t first, std::size_t lanes) const {
    const Kernels& kernels = model_.setting.kernels;
    const Tile at{
        lanes, arena.row(lanes), {arena.row((dim_ + memory_) * padded(lanes)), padded(lanes)}};
    // Read in order first, since a transposition would wait for memory at every jump.
    const Arena::Scope scope(arena);
    double* given = arena.row(dim_ * padded(lanes));
    std::fill(std::copy_n(x_.data + (first * dim_), lanes * dim_, given),
              given + (dim_ * padded(lanes)), 0.0);
    kernels.transpose({padded(lanes), dim_}, {given, dim_}, at.x.data);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      at.remaining[lane] = t_.size == 1 && lane > 0
                               ? at.remaining[0]
                               : remaining(t_[t_.size == 1 ? 0 : first + lane]);
    }
    for (std::size_t i = 0; i < memory_; ++i) {
      for (std::size_t lane = 0; lane < padded(lanes); ++lane)
        at.x[dim_ + i][lane] = m_[(((first + lane) * memory_) + i) % m_.size];
    }
    if (!kernels.all_finite({dim_, lanes}, at.x)) {
      const double* bad =
          std::find_if(x_.begin(), x_.end(), [](double each) { return !std::isfinite(each); });
      require(false, "x holds ", *bad, ": give finite numbers");
    }
    for (std::size_t lane = 0; lane < lanes; ++lane)
      model_.sampler->require_inside(given + (lane * dim_), "x");
    for (std::size_t i = 0; model_.sampler->logarithmic() && i < dim_; ++i)
      kernels.unary(Unary::log, lanes, 1.0, at.x[i], at.x[i]);
    return at;
  }

  // A few from all over, at a stride that no layout of paths and times shares.
  Tile sample(Arena& arena) const {
    constexpr double golden = 0.6180339887498949;
    const std::size_t lanes = std::min(count, 2 * pack);
    const Tile few{lanes, arena.row(lanes), arena.rows({dim_ + memory_, lanes})};
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const Arena::Scope scope(arena);
      const double share = std::fmod(golden * static_cast<double>(lane), 1.0);
      const Tile one = tile(
          arena,
          lanes == count ? lane : static_cast<std::size_t>(share * static_cast<double>(count)), 1);
      few.remaining[lane] = one.remaining[0];
      copy({dim_ + memory_, 1}, one.x, few.x.from_lane(lane));
    }
    return few;
  }

  std::size_t count;

 private:
  [[nodiscard]] double remaining(double t) const {
    const Clock& clock = model_.setting.clock;
    const double left = clock.forward ? t : time_left(t, clock.T);
    require(std::isfinite(t), "t holds ", t, ": give finite times");
    require(left >= 0 || !clock.forward, "t is ", t, ", before the initial value: give t >= 0");
    require(left >= 0, std::setprecision(15), "t is ", t, " but T is ", clock.T, ": give t <= T");
    return left;
  }

  const Model& model_;
  std::size_t dim_;
  std::size_t memory_;  // 0 if none is given
  Span t_;
  Span x_;
  Span m_;
};

bool reads_memory(const Guide& guide) {
  const auto names_m = [](const Function& function) {
    return std::count(function.arguments.begin(), function.arguments.end(), Argument::m) > 0;
  };
  return guide.fit ? guide.fit->memory > 0 : names_m(guide.own_u) || names_m(guide.own_grad);
}

// No training path has shown how u changes in a direction that has no noise.
void require_full_noise(const Fit& fit, const Sampler& sampler) {
  require(
      !fit.region || !fit.region->singular,
      "the diffusion's sigma is singular, so this guide has not learned the whole gradient: use z");
  if (sampler.can_mirror()) sampler.require_gradient();
}

Guide::Numbers read_one(const Guide& guide, const Guide::Numbers& t, const Guide::Numbers& x,
                        const Guide::Numbers& m, double* GuideOutputs::* which) {
  const Setting& setting = model_of(guide).setting;
  std::size_t items = which == &GuideOutputs::distance ? 1 : setting.components;
  if (which == &GuideOutputs::z) items *= setting.noises;
  if (which == &GuideOutputs::grad) items *= setting.dim;
  Guide::Numbers values(x.size() / setting.dim * items);
  GuideOutputs out;
  out.*which = values.data();
  guide.read({t.data(), t.size()}, {x.data(), x.size()}, out, {}, {m.data(), m.size()});
  return values;
}

}  // namespace
}  // namespace detail

Guide Guide::on(const Problem& problem) const {
  Guide attached = *this;
  attached.attachment.model = std::make_shared<detail::Model>(problem);
  validate(attached, *attached.attachment.model);
  return attached;
}

Guide::Numbers Guide::u(const Numbers& t, const Numbers& x, const Numbers& m) const {
  return detail::read_one(*this, t, x, m, &GuideOutputs::u);
}
Guide::Numbers Guide::z(const Numbers& t, const Numbers& x, const Numbers& m) const {
  return detail::read_one(*this, t, x, m, &GuideOutputs::z);
}
Guide::Numbers Guide::grad(const Numbers& t, const Numbers& x, const Numbers& m) const {
  return detail::read_one(*this, t, x, m, &GuideOutputs::grad);
}
Guide::Numbers Guide::distance(const Numbers& t, const Numbers& x, const Numbers& m) const {
  return detail::read_one(*this, t, x, m, &GuideOutputs::distance);
}

void Guide::read(Span t, Span x, const GuideOutputs& out, const Host& host, Span m) const {
  using namespace detail;
  const Model& model = model_of(*this);
  const Setting& setting = model.setting;
  validate(*this, model);
  if (fit && out.grad != nullptr) require_full_noise(*fit, *model.sampler);
  require(m.size > 0 || x.size == 0 || !reads_memory(*this),
          "this guide depends on the memory: give m as well");
  const GivenPoints points(model, t, x, m);
  if (points.count == 0) return;
  Nudges nudges;
  if (!fit && !own_grad && (out.z != nullptr || out.grad != nullptr)) {
    Workspace workspace;
    nudges = nudges_around(workspace, *model.sampler, *this, points.sample(workspace.arena));
  }
  const std::unique_ptr<Surface> surface = surface_of(model, *this, nudges);
  const std::size_t slopes = setting.components * setting.dim;
  const Tiling tiling{points.count,
                      tile_width(slopes, surface->costly_calls() || model.sampler->costly_calls()),
                      surface->work()};
  share_tiles(host, tiling, [&](Workspace& workspace, std::size_t first, std::size_t lanes) {
    Arena& arena = workspace.arena;
    const auto rows_for = [&](const double* wanted, std::size_t rows) {
      return wanted != nullptr ? arena.rows({rows, lanes}) : Matrix{};
    };
    const auto hand_over = [&](Matrix rows, std::size_t count, double* to) {
      if (to != nullptr)
        scatter(setting.kernels, arena, {count, lanes}, rows, to + (first * count), count);
    };
    const Tile at = points.tile(arena, first, lanes);
    const Readings wanted_rows{arena.rows({setting.components, lanes}),
                               rows_for(out.grad, slopes),
                               {},
                               rows_for(out.distance, 1)};
    const Matrix z_rows = rows_for(out.z, setting.components * setting.noises);
    read_tile(workspace, model, *surface, at, wanted_rows, z_rows);
    if (out.grad != nullptr && model.sampler->logarithmic())
      scale_by_prices(setting, arena, at, -1, wanted_rows.grad);
    hand_over(wanted_rows.u, setting.components, out.u);
    hand_over(z_rows, setting.components * setting.noises, out.z);
    hand_over(wanted_rows.grad, slopes, out.grad);
    hand_over(wanted_rows.distance, 1, out.distance);
  });
}

}  // namespace mlp
