#include "whole/reading.hpp"

#include <algorithm>
#include <atomic>
#include <utility>

#include "blocks/request.hpp"
#include "guides/fitted.hpp"

namespace mlp::detail {

std::unique_ptr<Surface> surface_of(const Model& model, const Guide& guide, Nudges nudges) {
  if (guide.fit) return std::make_unique<FittedSurface>(model.setting.kernels, *guide.fit);
  return given_surface(*model.sampler, guide, std::move(nudges));
}

void read_tile(Workspace& workspace, const Model& model, const Surface& surface, const Tile& at,
               const Readings& out, Matrix z) {
  const Arena::Scope scope(workspace.arena);
  const Extent extent{model.setting.components * model.setting.dim, at.lanes};
  Readings wanted = out;
  if (surface.flat()) {
    wanted.grad = {};
    if (out.grad.data != nullptr) fill(extent, out.grad, 0.0);
    if (z.data != nullptr)
      fill({model.setting.components * model.setting.noises, at.lanes}, z, 0.0);
    return surface(workspace, at, wanted);
  }
  if (z.data != nullptr && out.grad.data == nullptr) wanted.grad = workspace.arena.rows(extent);
  surface(workspace, at, wanted);
  if (z.data == nullptr) return;
  require(model.sampler->can_mirror(),
          "z needs sigma, which a CustomDiffusion does not tell: use grad");
  model.sampler->to_z(workspace, at, wanted.grad, z);
}

// By way of the cache, so that the memory is written in order.
void scatter(const Kernels& kernels, Arena& arena, Extent extent, Matrix from, double* to,
             std::size_t stride) {
  const Arena::Scope scope(arena);
  double* points = arena.row(extent.rows * extent.lanes);
  kernels.transpose(extent, from, points);
  if (stride == extent.rows) {
    std::copy_n(points, extent.rows * extent.lanes, to);
  } else {
    copy({extent.lanes, extent.rows}, Matrix{points, extent.rows}, Matrix{to, stride});
  }
}

std::size_t tile_width(std::size_t numbers, bool costly_calls) {
  constexpr std::size_t in_cache = 1U << 12U;
  constexpr std::size_t worth_a_call = 1U << 17U;
  constexpr std::size_t most_packs = 256;
  return pack * std::clamp<std::size_t>((costly_calls ? worth_a_call : in_cache) / (numbers * pack),
                                        1, most_packs);
}

void share_tiles(const Host& host, Tiling tiling, const TileTask& task) {
  const auto poll = [&] {
    if (host.cancelled && host.cancelled()) throw Error("cancelled");
  };
  // A run of tiles goes to one thread, so that two seldom wait for the same fresh page of memory.
  constexpr std::size_t runs_for_a_thread = 32;
  const int threads = checked_threads(host.threads);
  const std::size_t run =
      tiling.width *
      (1 + (tiling.count / (tiling.width * runs_for_a_thread * static_cast<std::size_t>(threads))));
  Team team(threads, poll, host.around_thread);
  std::atomic<std::size_t> next{0};
  const double work =
      tiling.count > tiling.width ? tiling.lane_work * static_cast<double>(tiling.count) : 0;
  team.run(work, [&](Workspace& workspace) {
    for (std::size_t begin = next.fetch_add(run); begin < tiling.count;
         begin = next.fetch_add(run)) {
      for (std::size_t first = begin; first < std::min(begin + run, tiling.count);
           first += tiling.width) {
        const Arena::Scope scope(workspace.arena);
        team.check();
        task(workspace, first, std::min(tiling.width, tiling.count - first));
      }
    }
  });
}

}  // namespace mlp::detail
