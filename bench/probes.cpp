// Parts of the engine on their own, for the benchmark to call through ctypes.
#include <atomic>

#include "fixed/fixed.hpp"
#include "kernels/dispatch.hpp"

#define MLP_PROBE extern "C" __attribute__((visibility("default")))

using namespace mlp::detail;

// The limit: `count` normals and nothing else, at the generator's best shape, whatever the
// dimension. They never leave the first-level cache.
MLP_PROBE void draw_normals(double count, int threads) {
  constexpr Extent extent{256, pack};
  constexpr std::uint64_t per_turn = 64;
  const Kernels& kernels = choose_kernels();
  const auto calls = static_cast<std::uint64_t>(count) / (extent.rows * extent.lanes);
  std::atomic<std::uint64_t> next{0};
  Team(threads, [] {}).run(count, [&](Workspace& workspace) {
    const auto theta = workspace.arena.rows<std::uint32_t>({3, pack});
    const auto out = workspace.arena.rows<float>(extent);
    for (std::uint32_t word = 0; word < 3 * pack; ++word) theta.data[word] = word;
    for (std::uint64_t first = 0; (first = next.fetch_add(per_turn)) < calls;) {
      for (std::uint64_t call = first; call < std::min(first + per_turn, calls); ++call) {
        kernels.normals({theta, 0, 0, call}, 0, extent, out);
      }
    }
  });
}

// The triangular product that correlates the noise, `repeats` times.
MLP_PROBE void correlate(int dim, int lanes, int repeats) {
  const Extent extent{static_cast<std::size_t>(dim), static_cast<std::size_t>(lanes)};
  Arena arena;
  const auto in = arena.rows<float>(extent);
  const auto out = arena.rows<float>(extent);
  std::fill_n(in.data, extent.rows * in.stride, 1.0F);
  const std::vector<float> matrix(extent.rows * extent.rows, 0.5F);
  const Kernels& kernels = choose_kernels();
  for (int repeat = 0; repeat < repeats; ++repeat)
    kernels.product(matrix.data(), true, extent, in, out);
}

// The share of RandomTime(n, n)'s normals in its largest piece that no second thread can join.
MLP_PROBE double largest_piece(int dim, int n) {
  const mlp::Problem problem{dim, 1.0,
                             mlp::BuiltinTerminal{mlp::Terminal::inverse_quadratic, {2, 0.4}},
                             mlp::BuiltinNonlinearity{mlp::Nonlinearity::allen_cahn}};
  mlp::Options options;
  options.method = mlp::RandomTime{n};
  const Model model(problem);
  const Request request(model, problem, options);
  Session session(request, options);
  session.run(*fixed_controller(session, options));
  return static_cast<double>(session.team().largest_piece()) /
         mlp::predict_cost(problem, options).normals;
}
