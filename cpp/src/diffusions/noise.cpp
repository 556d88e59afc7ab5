#include "diffusions/noise.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "diffusions/linear.hpp"
#include "random/sobol.hpp"

namespace mlp::detail {

Rotation::Rotation(const std::vector<double>& axes, std::size_t noises) {
  constexpr double negligible = 1e-6;
  std::vector<std::vector<double>> mirrors;
  for (const double* given = axes.data(); given < axes.data() + axes.size(); given += noises) {
    std::vector<double> axis(given, given + noises);
    const double length = std::sqrt(dot(axis, axis));
    for (const std::vector<double>& mirror : mirrors) {
      const double along = 2 * dot(axis, mirror);
      for (std::size_t i = 0; i < noises; ++i) axis[i] -= along * mirror[i];
    }
    std::fill_n(axis.begin(), mirrors.size(), 0.0);
    const double beyond = std::sqrt(dot(axis, axis));
    if (!(beyond > negligible * length)) continue;
    axis[mirrors.size()] += std::copysign(beyond, axis[mirrors.size()]);
    normalise(axis);
    mirrors.push_back(std::move(axis));
  }
  count_ = noises > 1 ? mirrors.size() : 0;
  for (auto mirror = mirrors.rbegin(); mirror != mirrors.rend(); ++mirror) {
    for (const double entry : *mirror) mirrors_.push_back(static_cast<float>(entry));
  }
}

void Rotation::operator()(const Kernels& kernels, Extent extent, Rows<float> noise) const {
  if (count_ > 0) kernels.reflect_noise(extent, mirrors_.data(), count_, noise);
}

const Net* Quasi::net(Arena& arena, const Kernels& kernels, std::size_t dimension,
                      std::size_t rows) const {
  const std::size_t room = sobol_dimensions - std::min(dimension, sobol_dimensions);
  if (rows > room) rows = room / chunk_rows * chunk_rows;
  if (rows == 0) return nullptr;
  const Extent extent{4 * std::size_t{slots_for(rows)}, period};
  const Rows<std::uint32_t> shifts = arena.rows<std::uint32_t>(extent);
  kernels.word_rows(scrambles, static_cast<std::uint32_t>(dimension), extent, shifts);
  return new (arena.row<Net>(1)) Net{sobol_directions(dimension + rows).from_lane(dimension),
                                     rows,
                                     shifts,
                                     period,
                                     index,
                                     first_index};
}

const std::uint32_t* Quasi::leading_words(Arena& arena, const Kernels& kernels,
                                          std::size_t lanes) const {
  auto* words = arena.row<std::uint32_t>(lanes);
  const Arena::Scope scope(arena);
  kernels.net_words(*net(arena, kernels, 0, 1), lanes, words);
  return words;
}

Noise::Noise(Arena& arena, const Kernels& kernels, Extent extent, const Draws& draws,
             Shaping shaping)
    : arena_(arena), kernels_(kernels), extent_(extent), draws_(draws), shaping_(shaping) {
  if (shaping.push != nullptr) bridge_.emplace(arena, *shaping.push, extent);
  if (shaping.quasi == nullptr || shaping.quasi->steps == 1) return;
  std::size_t depths = 1;
  while (std::uint64_t{1} << (depths - 1) < shaping.quasi->steps) ++depths;
  spans_ = arena.row<Span>(depths);
  for (std::size_t depth = 0; depth < depths; ++depth)
    new (spans_ + depth) Span{0, 0, arena.rows<float>(extent), arena.rows<float>(extent)};
}

bool Noise::streams() const {
  return !bridge_ && shaping_.tilt == nullptr && shaping_.gauge == nullptr &&
         (shaping_.quasi == nullptr || shaping_.quasi->rotation->axes() == 0);
}

Draws Noise::stream() const {
  Draws draws = draws_;
  if (const Quasi* quasi = shaping_.quasi)
    draws.net = quasi->net(arena_, kernels_, quasi->first, extent_.rows);
  return draws;
}

void Noise::start(const double* length) {
  if (bridge_) bridge_->start(length);
  if (shaping_.tilt != nullptr) shaping_.tilt->start(extent_.lanes);
  if (shaping_.gauge != nullptr) shaping_.gauge->steps_read = 0;
}

void Noise::draw(std::uint32_t slot, Rows<float> out, const double* dt, int divisor) {
  const std::uint32_t step = slot / slots_for(extent_.rows);
  if (shaping_.quasi == nullptr || step >= shaping_.quasi->steps) {
    kernels_.normals(draws_, slot, extent_, out);
  } else {
    spans_ == nullptr ? draw_node(0, out) : bisect(step, out);
  }
  if (bridge_ && dt != nullptr) bridge_->steer(out, dt, divisor);
  if (shaping_.gauge != nullptr) read_gauge(step, out);
}

void Noise::skip(std::uint32_t slot) {
  if (shaping_.gauge == nullptr) return;
  const Arena::Scope scope(arena_);
  draw(slot, arena_.rows<float>(extent_), nullptr);
}

void Noise::read_gauge(std::uint32_t step, Rows<float> noise) const {
  const Arena::Scope scope(arena_);
  Gauge& gauge = *shaping_.gauge;
  const Extent one{1, extent_.lanes};
  const Rows<float> along = extent_.rows == 1 ? noise : arena_.rows<float>(one);
  if (extent_.rows > 1)
    kernels_.multiply({gauge.axis, extent_.rows, 1, extent_.rows, one, noise, along});
  const double sign = extent_.rows == 1 ? gauge.axis[0] : 1;
  kernels_.accumulate(gauge.steps_read++, one, as_row(gauge.reading), along,
                      sign * (*gauge.profile)[step]);
}

void Noise::tilt(Rows<float> noise, const double* dt) const {
  if (shaping_.tilt != nullptr) shaping_.tilt->apply(arena_, kernels_, extent_, noise, dt);
}

// Node 0 is the whole sum, node 1 splits it, and nodes 2n and 2n + 1 split the halves of node n.
void Noise::draw_node(std::uint32_t node, Rows<float> out) const {
  const Arena::Scope scope(arena_);
  const Quasi& quasi = *shaping_.quasi;
  Draws draws = aside(draws_, Aside::nodes);
  if (node < quasi.nodes)
    draws.net = quasi.net(arena_, kernels_, quasi.first + (node * extent_.rows), extent_.rows);
  kernels_.normals(draws, node * slots_for(extent_.rows), extent_, out);
  if (draws.net != nullptr) (*quasi.rotation)(kernels_, extent_, out);
}

// Brownian bridges, as if the steps were as long as the profile says. The map is orthogonal, so the
// normals are right for any lengths.
void Noise::bisect(std::uint32_t step, Rows<float> out) {
  const Profile* profile = shaping_.quasi->profile;
  const auto mass = [&](std::uint32_t first, std::uint32_t count) {
    return profile != nullptr ? profile->mass(first, count) : count;
  };
  Span* span = spans_;
  if (span->count == 0) draw_node(0, span->sum);
  span->count = shaping_.quasi->steps;
  for (std::uint32_t node = 1; span->count > 1; ++span) {
    const std::uint32_t head = (span->count + 1) / 2;
    const std::uint32_t tail = span->count - head;
    Span& half = span[1];
    if (half.parent != node) {
      draw_node(node, half.rest);
      const double head_mass = mass(span->first, head);
      const double tail_mass = mass(span->first + head, tail);
      const auto share = [&](double part) {
        return static_cast<float>(std::sqrt(part / (head_mass + tail_mass)));
      };
      kernels_.split_noise(extent_, span->sum, share(head_mass), share(tail_mass), half.sum,
                           half.rest);
      half.first = span->first;
      half.parent = node;
    }
    const bool later = step >= span->first + head;
    if (later != (half.first != span->first)) std::swap(half.sum, half.rest);
    half.first = span->first + (later ? head : 0);
    half.count = later ? tail : head;
    node = (2 * node) + (later ? 1 : 0);
  }
  copy(extent_, span->sum, out);
  if (profile != nullptr && (*profile)[step] < 0) kernels_.blend(extent_, out, -1, out, 0);
}

}  // namespace mlp::detail
