#include "mlp/solve.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "adaptive/controller.hpp"
#include "fixed/fixed.hpp"
#include "kernels/dispatch.hpp"
#include "probes/steps.hpp"
#include "support/text.hpp"

namespace mlp {

using namespace detail;

struct Solver::Implementation {
  Implementation(const Problem& problem, Options given)
      : options(std::move(given)),
        model(problem),
        request(model, problem, options),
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
        model.sampler->price_volatility(workspace, request.tile(workspace, 0, 0, pack));
    if (sigma < doubtful || sigma * std::sqrt(request.horizon) < 1) return "";
    return text(". A volatility of ", sigma, " is ", 100 * sigma, "%: did ", sigma, " mean ",
                sigma / 100, "?");
  }

  Options options;
  Model model;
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
  if (outcome.status == Status::diverged)
    std::fill(result.error.begin(), result.error.end(), unbounded);
  return result;
}

Result Solver::partial() const {
  Result result = implementation_->controller->report(implementation_->session.snapshot());
  result.message = "unfinished: this is the estimate so far";
  result.elapsed = implementation_->session.elapsed();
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
