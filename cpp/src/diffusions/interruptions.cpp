#include "diffusions/interruptions.hpp"

#include <cmath>

#include "diffusions/omen.hpp"
#include "support/team.hpp"

namespace mlp::detail {
namespace {

// What a jump's key is used for.
enum Purpose : std::uint8_t { for_next_key, for_bridge, for_latents, for_clock, for_size };

}  // namespace

Interruptions::Interruptions(Workspace& workspace, const Sampler& sampler, Path& path)
    : workspace_(workspace),
      arena_(workspace.arena),
      sampler_(sampler),
      setting_(sampler.setting()),
      law_(*setting_.jumps),
      path_(path),
      all_{path.from.lanes, path.x, arena_.rows({fields, path.from.lanes}),
           arena_.rows<std::uint32_t>({4, path.from.lanes})} {}

void Interruptions::restart() {
  const bool pushes =
      path_.pushes(Push::jumps) && (path_.omen == nullptr || path_.omen->rare.are_all());
  setting_.kernels.words(aside(path_.draws, Aside::jump_times), 0, all_.lanes, all_.key);
  for (std::size_t lane = 0; lane < all_.lanes; ++lane) {
    all_.state[horizon][lane] = path_.from.remaining[lane];
    all_.state[now][lane] = 0;
    all_.state[omen_wait][lane] = path_.omen != nullptr ? path_.omen->wait[lane] : 0;
    all_.state[omen_clock][lane] = path_.omen != nullptr ? path_.omen->clock[lane] : 0;
    all_.state[pushed][lane] = pushes ? static_cast<double>(lane) : -1;
  }
  set_next(all_);
  for (std::size_t lane = 0; pushes && path_.omen == nullptr && lane < all_.lanes; ++lane) {
    const double left = all_.state[horizon][lane];
    const double count = std::min(law_.total_rate().integral(left, left, 0), 1.0);
    if (count > 0)  // so that it does jump
      all_.state[next][lane] =
          law_.total_rate().time_to(count * uniform_of(all_.key[3][lane]), left, 0);
  }
}

// A key's fourth word gives the wait. A clock has no memory, so it may start afresh at the omen.
void Interruptions::set_next(const Party& party) const {
  const bool silent = path_.omen != nullptr && path_.omen->rare.are_all();
  for (std::size_t lane = 0; lane < party.lanes; ++lane) {
    const double time = party.state[now][lane];
    const double foretold = party.state[omen_wait][lane];
    const double own =
        silent && time < foretold
            ? unbounded
            : time + law_.total_rate().time_to(-std::log(uniform_of(party.key[3][lane])),
                                               party.state[horizon][lane] - time, 0);
    party.state[next][lane] = time < foretold ? std::min(own, foretold) : own;
  }
}

std::vector<std::size_t> Interruptions::jumping(const Party& party) {
  std::vector<std::size_t> lanes;
  for (std::size_t lane = 0; lane < party.lanes; ++lane) {
    if (party.state[next][lane] <= party.state[end][lane]) lanes.push_back(lane);
  }
  return lanes;
}

// The step, cut short in those lanes. Their noise becomes that of what is left. In the arena.
Step Interruptions::up_to_jumps(const Party& party, const std::vector<std::size_t>& lanes,
                                Step step) const {
  const Extent extent{setting_.noises, party.lanes};
  double* dt = arena_.row(party.lanes);
  std::copy_n(step.dt, party.lanes, dt);
  double* root = arena_.row(party.lanes);
  std::copy_n(step.root, party.lanes, root);
  const Rows<float> noise = arena_.rows<float>(extent);
  const Rows<float> fresh = arena_.rows<float>(extent);
  copy(extent, party.noise, noise);
  if (!lanes.empty()) setting_.kernels.normals(draws(party, for_bridge), 0, extent, fresh);
  for (const std::size_t lane : lanes) {
    const double wait = std::min(party.state[next][lane] - party.state[now][lane], dt[lane]);
    const double share = dt[lane] > 0 ? wait / dt[lane] : 0;
    const auto before = static_cast<float>(std::sqrt(share));
    const auto after = static_cast<float>(std::sqrt(1 - share));
    for (std::size_t i = 0; i < extent.rows; ++i) {
      noise[i][lane] = (before * party.noise[i][lane]) + (after * fresh[i][lane]);
      party.noise[i][lane] = (after * party.noise[i][lane]) - (before * fresh[i][lane]);
    }
    dt[lane] = wait;
    root[lane] = std::copysign(std::sqrt(wait), root[lane]);
  }
  for (std::size_t lane = 0; lane < party.lanes; ++lane)
    party.state[now][lane] = std::min(party.state[next][lane], party.state[end][lane]);
  step.dt = dt;
  step.root = root;
  step.noise = noise;
  return step;
}

void Interruptions::move_lanes(const Party& from, std::size_t source, const Party& to,
                               std::size_t target) const {
  const auto carry = [&](auto Party::* member, std::size_t rows) {
    for (std::size_t row = 0; (from.*member).data != nullptr && row < rows; ++row)
      (to.*member)[row][target] = (from.*member)[row][source];
  };
  carry(&Party::x, setting_.dim);
  carry(&Party::state, fields);
  carry(&Party::key, 4);
  carry(&Party::noise, setting_.noises);
  carry(&Party::drift, setting_.noises);
}

// After the first part, only the lanes that jumped go on, packed side by side.
void Interruptions::step(const Step& step) {
  for (std::size_t lane = 0; lane < all_.lanes; ++lane)
    all_.state[end][lane] = all_.state[now][lane] + step.dt[lane];
  std::vector<std::size_t> homes = jumping(all_);
  all_.noise = step.noise;
  all_.drift = step.drift;
  sampler_.step(workspace_, path_, up_to_jumps(all_, homes, step));

  const std::size_t most = homes.size();
  Party few{most,
            arena_.rows({setting_.dim, most}),
            arena_.rows({fields, most}),
            arena_.rows<std::uint32_t>({4, most}),
            arena_.rows<float>({setting_.noises, most}),
            step.drift.data != nullptr ? arena_.rows({setting_.noises, most}) : Matrix{}};
  for (std::size_t lane = 0; lane < most; ++lane) move_lanes(all_, homes[lane], few, lane);
  while (few.lanes > 0) {
    const Arena::Scope scope(arena_);
    workspace_.team->check();
    jump(few);
    const Matrix times = arena_.rows({3, few.lanes});
    for (std::size_t lane = 0; lane < few.lanes; ++lane) {
      times[0][lane] = few.state[horizon][lane] - few.state[now][lane];
      times[1][lane] = few.state[end][lane] - few.state[now][lane];
      times[2][lane] = std::sqrt(times[1][lane]);
    }
    const Tile at{few.lanes, times[0], few.x};
    const Draws latents = draws(few, for_latents);
    const std::vector<std::size_t> again = jumping(few);
    Path rest{at, {}, {}};
    rest.x = few.x;
    sampler_.step(
        workspace_, rest,
        up_to_jumps(few, again,
                    {at, times[1], times[2], few.noise, /*first=*/false, few.drift, {}, &latents}));

    std::size_t kept = 0;
    for (std::size_t lane = 0; lane < few.lanes; ++lane) {
      if (kept < again.size() && again[kept] == lane) {
        move_lanes(few, lane, few, kept);
        homes[kept++] = homes[lane];
      } else {
        move_lanes(few, lane, all_, homes[lane]);
      }
    }
    few.lanes = kept;
  }
}

void Interruptions::jump(const Party& party) const {
  const Arena::Scope scope(arena_);
  double* remaining = arena_.row(party.lanes);
  for (std::size_t lane = 0; lane < party.lanes; ++lane)
    remaining[lane] = party.state[horizon][lane] - party.state[now][lane];
  law_.own() != nullptr ? jump_by_sampler(party, remaining) : jump_by_law(party, remaining);
  std::fill_n(party.state[pushed], party.lanes, -1.0);
  const auto key = arena_.rows<std::uint32_t>({4, party.lanes});
  setting_.kernels.words(draws(party, for_next_key), 0, party.lanes, key);
  copy({4, party.lanes}, key, party.key);
  set_next(party);
}

void Interruptions::jump_by_law(const Party& party, const double* remaining) const {
  const auto words = arena_.rows<std::uint32_t>({4, party.lanes});
  const Rows<float> counts = arena_.rows<float>({law_.clocks(), party.lanes});
  auto* pieces = arena_.row<std::size_t>(party.lanes);
  auto* clocks = arena_.row<std::size_t>(party.lanes);
  setting_.kernels.words(draws(party, for_clock), 0, party.lanes, words);
  constexpr std::size_t none = ~std::size_t{0};
  for (std::size_t lane = 0; lane < party.lanes; ++lane) {
    const std::size_t piece = law_.rate().piece_at(remaining[lane]);
    double left = uniform_of(words[0][lane]) * law_.total_rate().at(remaining[lane], 0);
    std::size_t clock = 0;
    for (; clock + 1 < law_.clocks() && left > law_.rate()(piece, clock); ++clock)
      left -= law_.rate()(piece, clock);
    const double time = party.state[now][lane];
    const double foretold = party.state[omen_wait][lane];
    const bool silenced = time < foretold && path_.omen->rare.includes(clock);
    clocks[lane] =
        time == foretold ? static_cast<std::size_t>(party.state[omen_clock][lane]) : clock;
    pieces[lane] = silenced ? none : law_.size_grid().piece_at(remaining[lane]);
  }
  for (std::size_t piece = 0; (piece = *std::min_element(pieces, pieces + party.lanes)) != none;) {
    for (std::size_t clock = 0; clock < law_.clocks(); ++clock)
      std::fill_n(counts[clock], padded(party.lanes), 0.0F);
    for (std::size_t lane = 0; lane < party.lanes; ++lane) {
      if (pieces[lane] != piece) continue;
      counts[clocks[lane]][lane] = 1;
      pieces[lane] = none;
    }
    law_.add_sizes(draws(party, for_size), 0, piece, party.lanes, counts, party.x);
  }
  push_sizes(party);
}

// One jump stands for all that the path's would add beyond their mean.
void Interruptions::push_sizes(const Party& party) const {
  for (std::size_t lane = 0; lane < party.lanes; ++lane) {
    if (party.state[pushed][lane] < 0) continue;
    const auto home = static_cast<std::size_t>(party.state[pushed][lane]);
    const double left = party.state[horizon][lane];
    const bool one = path_.omen != nullptr || law_.pushes_sizes_alone(*path_.shaping.push, home);
    for (std::size_t i = 0; i < law_.rows(); ++i) {
      const double deviations =
          path_.shaping.push->radius[home] * path_.shaping.push->direction[i][home];
      if (deviations == 0) continue;
      party.x[i][lane] +=
          law_.tail_sum(i, left, left, deviations, one) - law_.tail_sum(i, left, left, 0, one);
    }
  }
}

void Interruptions::push_noise(const Party& party, Matrix noise) const {
  for (std::size_t lane = 0; lane < party.lanes; ++lane) {
    if (party.state[pushed][lane] < 0) continue;
    const auto home = static_cast<std::size_t>(party.state[pushed][lane]);
    double further = path_.shaping.push->radius[home];
    for (std::size_t i = 0; i < setting_.dim; ++i)
      further -= path_.shaping.push->direction[i][home] * noise[i][lane];
    for (std::size_t i = 0; i < setting_.dim; ++i)
      noise[i][lane] += further * path_.shaping.push->direction[i][home];
  }
}

void Interruptions::jump_by_sampler(const Party& party, double* remaining) const {
  const Kernels& kernels = setting_.kernels;
  const Extent extent{setting_.dim, party.lanes};
  const Rows<float> normals = arena_.rows<float>(extent);
  kernels.normals(draws(party, for_size), 0, extent, normals);
  Inputs inputs;
  inputs[Argument::t] = {as_row(setting_.clock.at(arena_, {party.lanes, remaining})), 1};
  inputs[Argument::x] = {party.x, extent.rows, sampler_.logarithmic()};
  inputs[Argument::noise] = {arena_.rows(extent), extent.rows};
  kernels.assign(extent, inputs[Argument::noise].values, normals);
  push_noise(party, inputs[Argument::noise].values);
  const Matrix landed = arena_.rows(extent);
  (*law_.own())(workspace_, party.lanes, inputs, landed);

  static const std::string source = "the jumps' sampler";
  sampler_.land(workspace_, party.lanes, landed, source,
                "return the new x, not the size of the jump, and keep it in the domain");
  copy(extent, landed, party.x);
}

}  // namespace mlp::detail
