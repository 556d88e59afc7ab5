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

struct Solver::Parts {
  Parts(const Problem& problem, Options given)
      : options(std::move(given)),
        model(problem),
        request(model, problem, options),
        session(model, request, options) {}

  Outcome control() {
    if (request.horizon == 0) return run_terminal(session);
    require_memory(model, request);
    return request.adaptive() != nullptr ? run_adaptive(session) : run_fixed(session);
  }

  [[nodiscard]] Outcome stopped() const {
    const double left = session.remaining_seconds();
    const bool by_clock = session.stop() == Session::Stop::max_time;
    const bool adaptive = request.adaptive() != nullptr;
    std::string message = by_clock
                              ? text("stopped at max_time, after ", duration(session.elapsed()))
                              : "stopped on request";
    message += adaptive ? ", before the tolerance was met" : ", with samples missing";
    if (std::isfinite(left)) message += text("; about ", duration(left), " more would be needed");
    if (by_clock) {
      message += adaptive ? ". Raise max_time, or loosen the tolerance"
                          : ". Raise max_time, or choose a cheaper method";
      if (request.lacks_atol()) message += "; for a value near 0, give atol";
    }
    return {by_clock ? Status::max_time : Status::cancelled, message};
  }

  // A sentence to end a failure's message with.
  std::string doubt_about_percent() {
    constexpr double doubtful = 2;
    Workspace& workspace = session.workspace();
    const Trial trial(workspace);
    const Arena::Scope scope(workspace.arena);
    const double sigma =
        model.sampler->price_volatility(workspace, request.tile(workspace, model, 0, 0, pack));
    if (sigma < doubtful || sigma * std::sqrt(request.horizon) < 1) return "";
    return text(". A volatility of ", sigma, " is ", 100 * sigma, "%: did ", sigma, " mean ",
                sigma / 100, "?");
  }

  Options options;
  Model model;
  Request request;
  Session session;
};

Solver::Solver(const Problem& problem, Options options)
    : parts_(std::make_unique<Parts>(problem, std::move(options))) {}

Solver::~Solver() = default;

Result Solver::run() {
  Session& session = parts_->session;
  session.start();
  Outcome outcome{};
  try {
    outcome = parts_->control();
    session.team().dismiss();
  } catch (...) {
    session.team().dismiss();
    // An executor may have turned our own exception into one of its language's.
    if (session.stop() == Session::Stop::none) throw;
    outcome = parts_->stopped();
  }
  if (session.stop() != Session::Stop::request) session.report(true);
  Result result = partial();
  result.status = outcome.status;
  result.success = outcome.status <= Status::exact;
  result.message = std::move(outcome.message);
  if (!result.success && session.stop() != Session::Stop::request) {
    result.message += parts_->doubt_about_percent();
  }
  if (outcome.status == Status::diverged)
    std::fill(result.error.begin(), result.error.end(), unbounded);
  return result;
}

Result Solver::partial() const {
  Result result = parts_->session.summary();
  result.message = "unfinished: this is the estimate so far";
  result.elapsed = parts_->session.elapsed();
  return result;
}

std::vector<Moments> Solver::evaluate(const Tuning& tuning,
                                      const std::vector<Block>& blocks) const {
  require_memory(parts_->model, parts_->request);
  Team team(
      parts_->request.threads,
      [this] {
        if (parts_->options.cancelled && parts_->options.cancelled()) throw Error("cancelled");
      },
      parts_->options.around_thread);
  if (parts_->request.adaptive() != nullptr) validate(tuning, parts_->model);
  Evaluator evaluator(team.own_workspace(), parts_->model, parts_->request, tuning);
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
  require(request.adaptive() == nullptr,
          "Adaptive's cost is not known beforehand: give a fixed method");
  if (request.horizon == 0) return {0, static_cast<double>(request.points), 0};
  Workspace workspace;
  const Effort effort = predict(Evaluator(workspace, model, request, {}));
  return {effort.normals, effort.g_evals, effort.f_evals};
}

int default_steps(const Problem& problem, const Options& options) {
  const Model model(problem);
  Workspace workspace;
  return detail::default_steps(workspace, model, Request(model, problem, options));
}

Info info() {
  Info info{MLP_VERSION, choose_kernels().name, {}, has_openmp(), default_threads()};
  for (const Kernels* kernels : available_kernels())
    info.simd_available.emplace_back(kernels->name);
  return info;
}

}  // namespace mlp
