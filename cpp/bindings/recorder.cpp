// A sample of the calls that a solve makes to a user's functions, and the means to repeat them.
#include <algorithm>
#include <iterator>
#include <limits>
#include <map>
#include <mutex>
#include <numeric>
#include <random>
#include <string>

#include "bindings.hpp"

namespace mlp::bindings {
namespace {

using Table = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Row = std::vector<double>;  // one point's arguments, and then its outputs

// visit(name, function, outputs)
template <class Visit>
void each_function(Problem& problem, Guide& guide, const Visit& visit) {
  const auto offer = [&](const std::string& name, Function* function, std::size_t outputs) {
    if (function != nullptr && *function) visit(name, *function, outputs);
  };
  const auto dim = static_cast<std::size_t>(problem.dim);
  const auto components = static_cast<std::size_t>(problem.components);
  const auto noises = static_cast<std::size_t>(noises_of(problem));
  offer("g", std::get_if<Function>(&problem.g), components);
  offer("f", std::get_if<Function>(&problem.f), components);
  offer("f_slopes", &problem.f_slopes, (components * components) + noises);
  offer("the guide's u", &guide.own_u, components);
  offer("the guide's grad", &guide.own_grad, components * dim);
  if (problem.partner) {
    offer("the partner sampler", std::get_if<Function>(&problem.partner->law), dim);
  }
  if (auto* jumps = std::get_if<Jumps>(&problem.jumps))
    offer("the jumps' sampler", &jumps->sampler, dim);
  for (std::size_t index = 0; index < problem.events.size(); ++index) {
    const std::string owner = "events[" + std::to_string(index) + "].";
    Event& event = problem.events[index];
    if (auto* fixing = std::get_if<Fixing>(&event))
      offer(owner + "update", &fixing->update, problem.m0.size());
    if (auto* move = std::get_if<Move>(&event)) offer(owner + "to", &move->to, dim);
    if (auto* flow = std::get_if<Cashflow>(&event))
      offer(owner + "amount", std::get_if<Function>(&flow->amount), components);
    if (auto* barrier = std::get_if<KnockOut>(&event)) {
      offer(owner + "when", &barrier->when, 1);
      offer(owner + "rebate", std::get_if<Function>(&barrier->rebate), components);
    }
    if (auto* right = std::get_if<Exercise>(&event); right != nullptr && right->payoff)
      offer(owner + "payoff", std::get_if<Function>(&*right->payoff), components);
  }
  if (auto* sde = std::get_if<SDE>(&problem.diffusion)) {
    const std::size_t sigma = sde->is_full() ? dim * noises : dim;
    offer("the SDE's mu", &sde->mu, dim);
    offer("the SDE's sigma", &sde->sigma, sigma);
    offer("the SDE's mu_jacobian", &sde->mu_jacobian, dim * dim);
    offer("the SDE's sigma_jacobian", &sde->sigma_jacobian, sigma * dim);
  }
}

std::size_t width_of(Argument argument, const Problem& problem) {
  if (argument == Argument::m) return problem.m0.size();
  if (argument == Argument::z)
    return static_cast<std::size_t>(problem.components) *
           static_cast<std::size_t>(noises_of(problem));
  const bool by_component = argument == Argument::u || argument == Argument::u2 ||
                            argument == Argument::z || argument == Argument::grad;
  const bool by_coordinate =
      argument != Argument::t && argument != Argument::u && argument != Argument::u2;
  return static_cast<std::size_t>(by_component ? problem.components : 1) *
         static_cast<std::size_t>(by_coordinate ? problem.dim : 1);
}

// Keeps points from evenly over all calls of one function.
class Tape {
 public:
  Tape(Function original, std::vector<std::size_t> item_counts)
      : function(std::move(original)),
        widths(std::move(item_counts)),
        row_size(std::accumulate(widths.begin(), widths.end(), std::size_t{0})),
        room_(std::clamp<std::size_t>(most_numbers / row_size, 1, most_points)) {}

  void call(const Batch& batch) {
    const std::vector<std::size_t> points = choose(batch.trial ? 0 : batch.size);
    std::vector<Row> rows(points.size());
    const auto append = [&](const Array& array) {
      for (std::size_t i = 0; i < points.size(); ++i) {
        rows[i].reserve(row_size);
        for (std::size_t j = 0; j < array.items; ++j) rows[i].push_back(array(points[i], j));
      }
    };
    // Before the call, since a function may write to its arguments.
    for (const Argument argument : function.arguments) append(batch[argument]);
    function.call(batch);
    append(batch.out);
    keep(std::move(rows));
  }

  // In random order. The tape then starts afresh.
  std::vector<Row> take() {
    const std::scoped_lock lock(mutex_);
    std::shuffle(rows_.begin(), rows_.end(), random_);
    spacing_ = 1;
    skip_ = 0;
    return std::exchange(rows_, {});
  }

  const Function function;
  const std::vector<std::size_t> widths;  // of each argument, and of the output
  const std::size_t row_size;

 private:
  static constexpr std::size_t most_points = 2048;
  static constexpr std::size_t most_numbers = 1U << 16U;

  // The gaps are random, so that they fall in step with no pattern in the batches.
  std::vector<std::size_t> choose(std::size_t size) {
    const std::scoped_lock lock(mutex_);
    while (size > room_ * spacing_) thin();
    std::vector<std::size_t> points;
    for (; skip_ < size; skip_ += 1 + (random_() % ((2 * spacing_) - 1))) points.push_back(skip_);
    skip_ -= size;
    return points;
  }

  void keep(std::vector<Row> rows) {
    const std::scoped_lock lock(mutex_);
    std::move(rows.begin(), rows.end(), std::back_inserter(rows_));
    while (rows_.size() > room_) thin();
  }

  void thin() {
    std::shuffle(rows_.begin(), rows_.end(), random_);
    rows_.resize((rows_.size() + 1) / 2);
    spacing_ *= 2;
  }

  std::size_t room_;
  std::mutex mutex_;
  std::mt19937_64 random_;
  std::size_t spacing_ = 1;  // the mean gap between kept points
  std::size_t skip_ = 0;
  std::vector<Row> rows_;
};

class Recorder {
 public:
  Recorder(Problem problem, const std::optional<Guide>& guide)
      : problem_(std::move(problem)), guide_(guide.value_or(Guide{})) {
    each_function(
        problem_, guide_, [&](const std::string& name, Function& function, std::size_t outputs) {
          std::vector<std::size_t> widths(function.arguments.size() + 1, outputs);
          std::transform(function.arguments.begin(), function.arguments.end(), widths.begin(),
                         [&](Argument argument) { return width_of(argument, problem_); });
          const auto tape = tapes_[name] = std::make_shared<Tape>(function, std::move(widths));
          function.call = [tape](const Batch& batch) { tape->call(batch); };
        });
  }

  // The problem and the user's guide, with functions that record.
  [[nodiscard]] const Guide& guide() const { return guide_; }
  [[nodiscard]] const Problem& problem() const { return problem_; }

  // Each function's arguments and widths, by its name.
  [[nodiscard]] py::dict forms() const {
    py::dict forms;
    for (const auto& [name, tape] : tapes_) {
      forms[name.c_str()] = py::make_tuple(tape->function.arguments, tape->widths);
    }
    return forms;
  }

  // Rows from the calls since the last time.
  [[nodiscard]] Table take(const std::string& name) const {
    Tape& tape = *tapes_.at(name);
    const std::vector<Row> rows = tape.take();
    Table table({rows.size(), tape.row_size});
    double* next = table.mutable_data();
    for (const Row& row : rows) next = std::copy(row.begin(), row.end(), next);
    return table;
  }

  // The outputs for rows of arguments. It is a trial, so they are NaN where the function fails.
  [[nodiscard]] Table repeat(const std::string& name, const Table& rows) const {
    const Tape& tape = *tapes_.at(name);
    const auto given = rows.unchecked<2>();
    const auto size = static_cast<std::size_t>(given.shape(0));
    const std::size_t inputs = tape.row_size - tape.widths.back();
    if (static_cast<std::size_t>(given.shape(1)) != inputs) {
      throw InvalidArgument("the rows do not fit the arguments of " + name);
    }
    const auto memory =
        std::make_shared<Row>(size * tape.row_size, std::numeric_limits<double>::quiet_NaN());
    const auto array = [&](std::size_t first, std::size_t width) {
      double* data = memory->data() + (first * size);
      return tape.function.layout == Layout::by_item ? Array{data, width, 1, size}
                                                     : Array{data, width, width, 1};
    };
    const Array out = array(inputs, tape.widths.back());
    Batch batch{size, static_cast<std::size_t>(problem_.dim), {}, out, memory};
    batch.trial = true;
    for (std::size_t i = 0, first = 0; first < inputs; first += tape.widths[i++]) {
      const Array to = array(first, tape.widths[i]);
      batch.arguments[static_cast<std::size_t>(tape.function.arguments[i])] = to;
      for (std::size_t point = 0; point < size; ++point) {
        for (std::size_t j = 0; j < to.items; ++j) to(point, j) = given(point, first + j);
      }
    }
    {
      const WithoutGil released;
      tape.function.call(batch);
    }
    return py::array_t<double>(
        {size, out.items}, {out.point_stride * sizeof(double), out.item_stride * sizeof(double)},
        out.data);
  }

 private:
  Problem problem_;
  Guide guide_;
  std::map<std::string, std::shared_ptr<Tape>> tapes_;
};

}  // namespace

void bind_recorder(py::module_& module) {
  py::class_<Recorder>(module, "Recorder")
      .def(py::init<Problem, std::optional<Guide>>())
      .def("guide", &Recorder::guide)
      .def("problem", &Recorder::problem)
      .def("forms", &Recorder::forms)
      .def("take", &Recorder::take)
      .def("repeat", &Recorder::repeat);
}

}  // namespace mlp::bindings
