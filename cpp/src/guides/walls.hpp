// u has no slope across a wall with no flux. So a network reads coordinates that have none either:
// each is flattened within a layer as wide as the noise that is still to come.
#pragma once

#include "mlp/guide.hpp"
#include "tiles/tile.hpp"

namespace mlp::detail {

// `slope`, which may be null, gets the derivative of each coordinate of `out`.
void flatten(const Enclosure& box, const Tile& at, Matrix out, Matrix slope = {});

}  // namespace mlp::detail
