// A guide at a user's points, and the way from tiles to a user's arrays.
#pragma once

#include <memory>

#include "equation/model.hpp"
#include "guides/surface.hpp"
#include "support/team.hpp"

namespace mlp::detail {

std::unique_ptr<Surface> surface_of(const Model& model, const Guide& guide, Nudges nudges);

// Fills those of its matrices that are not null. Like any tile's, `grad` is in the tile's own x.
void read_tile(Workspace& workspace, const Model& model, const Surface& surface, const Tile& at,
               const Readings& out, Matrix z);

// to[lane * stride + row] = from[row][lane]
void scatter(const Kernels& kernels, Arena& arena, Extent extent, Matrix from, double* to,
             std::size_t stride);

// The lanes of a tile that holds this many numbers for each.
std::size_t tile_width(std::size_t numbers, bool costly_calls);

// Runs task(workspace, first, lanes) for each tile of `count` lanes, on the host's threads.
using TileTask = std::function<void(Workspace&, std::size_t, std::size_t)>;
struct Tiling {
  std::size_t count;
  std::size_t width;
  double lane_work;
};
void share_tiles(const Host& host, Tiling tiling, const TileTask& task);

}  // namespace mlp::detail
