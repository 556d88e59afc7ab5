#include "mlp/solve.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "adaptive/controller.hpp"
#include "fixed/fixed.hpp"
#include "kernels/dispatch.hpp"
#include "probes/steps.hpp"
#include "support/text.hpp"
#include "whole/reading.hpp"

namespace mlp {

using namespace detail;

struct Solver::Implementation {
  Implementation(const Problem& problem, Options given)
      : options(std::move(given)),
        shared_model(std::make_shared<Model>(problem)),
        request(*shared_model, problem, options),
        session(request, options),
        controller(std::holds_alternative<Adaptive>(options.method)
                       ? adaptive_controller(session, options)
                       : fixed_controller(session, options)) {}

  // A sentence to end a failure's message with.
  std::string doubt_about_percent() {
    constexpr double doubtful = 2;
    Workspace& workspace = session.workspace();
    const Trial trial(workspace);
    const Arena::Scope scope(workspace.arena);
    const double sigma =
        request.model.sampler->price_volatility(workspace, request.tile(workspace, 0, 0, pack));
    if (sigma < doubtful || sigma * std::sqrt(request.horizon) < 1) return "";
    return text(". A volatility of ", sigma, " is ", 100 * sigma, "%: did ", sigma, " mean ",
                sigma / 100, "?");
  }

  [[nodiscard]] std::optional<Guide> guide_of(const State& state) const {
    const Guidance* guidance =
        state.tuning && state.tuning->guidance ? &*state.tuning->guidance : nullptr;
    if (guidance == nullptr && request.guide == nullptr) return std::nullopt;
    Guide guide =
        guidance != nullptr && guidance->fit ? Guide{{}, {}, guidance->fit} : *request.guide;
    guide.attachment.model = shared_model;
    return guide;
  }

  // A user's guide need have no value at T itself, and then neither has this.
  void measure_guide(Result& result) {
    Workspace& workspace = session.workspace();
    const Trial trial(workspace);
    const auto surface =
        surface_of(request.model, request.guide != nullptr ? *request.guide : *result.guide, {});
    const std::size_t width = tile_width(request.dim, /*costly_calls=*/true);
    result.guide_error.resize(result.value.size());
    for (std::size_t first = 0; first < request.points; first += width) {
      const Arena::Scope scope(workspace.arena);
      const Extent extent{request.components, std::min(width, request.points - first)};
      const Matrix u = workspace.arena.rows({extent.rows, padded(extent.lanes)});
      (*surface)(workspace, request.tile(workspace, 0, first, padded(extent.lanes)), {u});
      request.model.setting.kernels.transpose(extent, u, &result.guide_error[first * extent.rows]);
    }
    for (std::size_t at = 0; at < result.value.size(); ++at)
      result.guide_error[at] -= result.value[at];
  }

  Options options;
  std::shared_ptr<const Model> shared_model;  // with the results' guides
  Request request;
  Session session;
  std::unique_ptr<Controller> controller;
};

Solver::Solver(const Problem& problem, Options options)
    : implementation_(std::make_unique<Implementation>(problem, std::move(options))) {}

Solver::~Solver() = default;

Result Solver::run() {
  Outcome outcome = implementation_->session.run(*implementation_->controller);
  Result result = partial();
  result.status = outcome.status;
  result.success = outcome.status <= Status::exact;
  result.message = std::move(outcome.message);
  if (!result.success && outcome.status != Status::cancelled) {
    result.message += implementation_->doubt_about_percent();
  }
  if (result.guide) implementation_->measure_guide(result);
  if (outcome.status == Status::diverged)
    std::fill(result.error.begin(), result.error.end(), unbounded);
  return result;
}

Result Solver::partial() const {
  Result result = implementation_->controller->report(implementation_->session.snapshot());
  result.message = "unfinished: this is the estimate so far";
  result.elapsed = implementation_->session.elapsed();
  result.guide = implementation_->guide_of(result.state);
  return result;
}

std::vector<Moments> Solver::evaluate(const Tuning& tuning,
                                      const std::vector<Block>& blocks) const {
  const Options& options = implementation_->options;
  require_memory(implementation_->request);
  const auto poll = [&] {
    if (options.cancelled && options.cancelled()) throw Error("cancelled");
  };
  Team team(implementation_->request.threads, poll, options.around_thread);
  Evaluator evaluator = implementation_->controller->evaluator(team.own_workspace(), tuning);
  double work = 0;
  for (const Block& block : blocks) {
    require(evaluator.admits(block.term) && block.count >= 1 && block.count <= max_samples &&
                block.first <= max_samples - block.count,
            "a block belongs to another solve: give the worker the same problem and options");
    evaluator.prepare(team.own_workspace(), block.term.refinement);
    work += block.work;
  }
  std::vector<Moments> sums(blocks.size());
  std::atomic<std::size_t> next{0};
  team.run(work, [&](Workspace& workspace) {
    for (std::size_t i = next++; i < blocks.size(); i = next++)
      sums[i] = evaluator(workspace, blocks[i]);
  });
  return sums;
}

Result solve(const Problem& problem, const Options& options) {
  return Solver(problem, options).run();
}

PredictedCost predict_cost(const Problem& problem, const Options& options) {
  const Model model(problem);
  const Request request(model, problem, options);
  require(!std::holds_alternative<Adaptive>(options.method),
          "Adaptive's cost is not known beforehand: give a fixed method");
  const Effort effort = predict(request, options);
  return {effort.normals, effort.g_evals, effort.f_evals};
}

int default_steps(const Problem& problem, const Options& options) {
  const Model model(problem);
  Workspace workspace;
  return detail::default_steps(workspace, Request(model, problem, options));
}

Info info() {
  Info info{MLP_VERSION, choose_kernels().name, {}, has_openmp(), default_threads()};
  for (const Kernels* kernels : available_kernels())
    info.simd_available.emplace_back(kernels->name);
  return info;
}

}  // namespace mlp
