#include "probes/dates.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "equation/tour.hpp"

namespace mlp::detail {

void add_dates(Workspace& workspace, const Request& request, Timeline& f) {
  constexpr std::uint32_t dates_stream = 0xFFFFFF11;
  constexpr std::size_t most_components = 4;
  constexpr int steps_in_all = 64;
  const Model& model = request.model;
  const std::size_t count = model.dates_within(request.horizon);
  if (count == 0 || !(model.f.uses_solution() || model.source_on_path())) return;

  const Arena::Scope scope(workspace.arena);
  const Tile from = request.thinned(pack).independent_tile(workspace, dates_stream, 0, pack);
  const std::size_t rows = std::min(request.components, most_components);
  const Matrix cash = cleared(workspace.arena, (count * rows) + request.components, pack);
  std::vector<double> edges;
  Tour tour(workspace, model,
            trip_from(from, 1 + (steps_in_all / static_cast<int>(count + 1)), /*stops=*/true));
  tour.go(request.horizon, [&](double remaining, const Settlement& settlement) {
    if (settlement.cash.data != nullptr)
      copy({rows, pack}, settlement.cash, cash.from_row(edges.size() * rows));
    edges.push_back(remaining);
  });
  tour.close(cash.from_row(count * rows));
  std::reverse(edges.begin(), edges.end());

  for (std::size_t row = 0; row < rows; ++row) {
    std::array<double, pack> to_come{};
    std::vector<double> sizes;
    for (std::size_t date = count + 1; date-- > 0;) {
      double& size = sizes.emplace_back();
      for (std::size_t lane = 0; lane < pack; ++lane) {
        const double paid = cash[(date * rows) + row][lane];
        size += std::abs(to_come[lane] += std::isfinite(paid) ? paid : 0);
      }
    }
    f.add("the contract", edges, sizes);
  }
}

}  // namespace mlp::detail
