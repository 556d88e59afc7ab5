// Lessons that grow longer, as in a solve, until the effort is spent.
#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <mutex>
#include <utility>

#include "adaptive/trainer.hpp"
#include "mlp/learn.hpp"
#include "probes/accuracy.hpp"
#include "recursion/scheme.hpp"
#include "support/text.hpp"

namespace mlp {

using namespace detail;

namespace {

Options options_for(const LearnOptions& given, std::function<bool(const Progress&)> progress) {
  constexpr double most_effort = 1e9;
  require(given.effort > 0 && given.effort <= most_effort, "effort is ", given.effort,
          ": give a positive number up to 1e9, where 1 takes a few seconds");
  Options options{given.x, given.t};
  options.m = given.m;
  options.seed = given.seed;
  options.max_time = given.max_time;
  options.threads = given.host.threads;
  options.cancelled = given.host.cancelled;
  options.around_thread = given.host.around_thread;
  if (given.progress) options.progress = std::move(progress);
  return options;
}

}  // namespace

class Learner::Implementation final : public Reporter {
 public:
  Implementation(const Problem& problem, const LearnOptions& given)
      : given_(given),
        options_(options_for(given,
                             [this](const Progress& now) { return given_.progress(timed(now)); })),
        model_(std::make_shared<Model>(problem)),
        request_(*model_, problem, options_),
        aim_(aim_of(request_, options_)),
        session_(request_, options_),
        no_network_(obstacle_to_networks(request_)),
        trainer_(session_, aim_, no_network_.empty()) {
    require(request_.horizon > 0, "t is T, where u is g and there is nothing to learn: give t < T");
    const std::string obstacle = obstacle_to_guides(request_, aim_.choices);
    require(obstacle.empty(), "no guide can be learned here, since ", obstacle, ": use solve");
  }

  Learned run() {
    const Outcome outcome = session_.run(*this, [this] { return train(); });
    std::optional<Guide> guide = best();
    if (!guide)
      throw Error(text("learning was stopped after ", duration(session_.elapsed()),
                       ", before there was any guide: give it longer"));
    return {std::move(*guide), finished_->network ? doubt() : outcome.message};
  }

  [[nodiscard]] std::optional<Guide> best() const {
    const std::scoped_lock lock(mutex_);
    const std::optional<Fit>& fit = draft_ ? draft_ : finished_;
    if (!fit) return std::nullopt;
    return Guide{{}, {}, fit, {model_}};
  }

  [[nodiscard]] Result report(State /*state*/) const override {
    Result result;
    result.standard_error.assign(request_.values(), std::numeric_limits<double>::quiet_NaN());
    result.value = result.error = result.standard_error;
    if (const std::optional<Guide> guide = best()) {
      const double time = model_->setting.clock.at(request_.horizon);
      guide->read({&time, 1}, {request_.x.data(), request_.x.size()}, {result.value.data()}, {1},
                  {request_.m.data(), request_.m.size()});
    }
    return result;
  }

  [[nodiscard]] Shortfall shortfall() const override {
    return {"before its first lesson was over, so the guide is poor",
            "use the guide for a solve alone"};
  }

 private:
  Outcome train() {
    constexpr int most_unsettled = 3;
    require_memory(request_);
    Found found{{tuning_to_guide(session_, aim_)}};
    const Tuning& tuning = found.tuned.tuning;
    const Sketch drawn = plan(found.tuned.tuning);
    if (drawn.blow_up && !model_->f.uses_gradient())
      throw InvalidArgument(
          text("no guide can be learned, since ", blow_up_remark(*model_, *drawn.blow_up)));
    keep(tuning.guidance->fit, finished_);
    if (!drawn.blow_up) trainer_.study(found, /*network=*/false);
    keep(tuning.guidance->fit, finished_);
    if (!no_network_.empty()) return in_time_alone(no_network_);

    std::exception_ptr fault;
    for (int unsettled = 0; unsettled < most_unsettled && spent_ < planned_;) {
      const double work = next_work(tuning);
      if (work == 0) break;
      const Taught taught = take_lesson(found, work);
      if (taught.fit) continue;
      ++unsettled;
      fault = taught.fault;
      if (!finished_->network) planned_ += work;
    }
    if (finished_->network) return {Status::completed, ""};
    if (fault) std::rethrow_exception(fault);
    return in_time_alone("no network would settle (a shorter T or a weaker control helps)");
  }

  // More effort also buys shorter cells, whose bias would otherwise outlast the noise.
  Sketch plan(Tuning& tuning) {
    constexpr double usual_effort = 4;  // in first lessons
    constexpr double usual_speed = 1e9;
    constexpr double most_cells = 128;
    constexpr double most_numbers = 1.0 * least_cells * max_learned_dim;  // along a path
    constexpr int most_steps = 2400;
    stepping_ = accurate_steps(session_.workspace(), request_,
                               all_stops(*model_, tuning.stops, request_.horizon),
                               std::max(tuning.steps, least_cells), most_steps);
    if (!model_->sampler->exact()) tuning.steps = stepping_.steps;
    const Sketch drawn = trainer_.draw(tuning);
    const double usual_work = usual_effort * first_lesson_work(request_, tuning);
    planned_ = given_.effort * usual_work;
    const double likely = std::min(planned_, usual_speed * given_.max_time.value_or(unbounded));
    const auto cells =
        static_cast<int>(std::min({least_cells * std::sqrt(likely / usual_work), most_cells,
                                   most_numbers / static_cast<double>(request_.dim)}));
    return cells > tuning.guidance->cells ? trainer_.draw(tuning, cells) : drawn;
  }

  [[nodiscard]] std::string doubt() const {
    constexpr double poor = 0.5;
    constexpr double often = 0.02;
    if (flaws_.clamped > often)
      return "the network follows this solution badly: its paths go further than it can see. Put a "
             "rough control into the drift, or start nearer; only solve can be trusted";
    if (flaws_.terminal_miss < poor) return stepping_.doubt();
    return text("the network follows this solution badly: at T it is off by ",
                roughly(flaws_.terminal_miss),
                " times the spread of u. More effort may help; only solve can be trusted");
  }

  static Outcome in_time_alone(const std::string& reason) {
    return {Status::completed,
            text("the guide depends on time alone, since ", reason,
                 ": it gives no policy or hedge, but may still speed up a solve")};
  }

  // The last takes all that is left. One that is shorter than the one before would undo its work,
  // so this is 0 if the clock allows no more than that.
  [[nodiscard]] double next_work(const Tuning& tuning) const {
    constexpr double last_within = 2.5;
    constexpr double safe_share = 0.85;  // of the time that is left
    double left = planned_ - spent_;
    if (given_.max_time && last_work_ > 0) {
      const double fitting = safe_share * (*given_.max_time - session_.elapsed()) * speed_;
      if (fitting < std::min(left, last_work_)) return 0;
      left = std::min(left, fitting);
    }
    const double usual = trainer_.next_lesson(tuning);
    return left < last_within * usual ? left : usual;
  }

  Taught take_lesson(Found& found, double work) {
    const double began = session_.elapsed();
    Lesson lesson{/*network=*/true, work};
    lesson.watch = [&](const Fit& fit, double done) {
      // A lesson that is under way takes large steps, so a finished one is better.
      if (!finished_->network) keep(fit, draft_);
      share_done_ = (spent_ + (done * work)) / planned_;
    };
    Taught taught = trainer_.study(found, lesson);
    keep(std::nullopt, draft_);
    keep(found.tuned.tuning.guidance->fit, finished_);
    spent_ = work < planned_ - spent_ ? spent_ + work : planned_;
    if (taught.fit) {
      flaws_ = taught.flaws;
      last_work_ = work;
      speed_ = work / (session_.elapsed() - began);
    }
    return taught;
  }

  void keep(std::optional<Fit> fit, std::optional<Fit>& place) {
    const std::scoped_lock lock(mutex_);
    place = std::move(fit);
  }

  // Unlike a solve, this knows how much training there will be.
  [[nodiscard]] Progress timed(Progress now) const {
    if (now.remaining == 0 || share_done_ == 0) return now;
    now.remaining = std::min(now.elapsed * (1 - share_done_) / share_done_,
                             std::max(given_.max_time.value_or(unbounded) - now.elapsed, 0.0));
    now.fraction = now.elapsed / (now.elapsed + now.remaining);
    return now;
  }

  LearnOptions given_;
  Options options_;
  std::shared_ptr<const Model> model_;
  Request request_;
  Aim aim_;
  Session session_;
  std::string no_network_;
  Trainer trainer_;

  double planned_ = 0;  // these three are work
  double spent_ = 0;
  double last_work_ = 0;
  double speed_ = 0;  // in work for each second
  Flaws flaws_;
  Stepping stepping_{1};
  std::atomic<double> share_done_{0};
  mutable std::mutex mutex_;
  std::optional<Fit> finished_;
  std::optional<Fit> draft_;  // of a first network
};

Learner::Learner(const Problem& problem, const LearnOptions& options)
    : implementation_(std::make_unique<Implementation>(problem, options)) {}

Learner::~Learner() = default;

Learned Learner::run() { return implementation_->run(); }

std::optional<Guide> Learner::partial() const { return implementation_->best(); }

Learned learn(const Problem& problem, const LearnOptions& options) {
  return Learner(problem, options).run();
}

}  // namespace mlp
