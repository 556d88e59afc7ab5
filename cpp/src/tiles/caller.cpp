#include "tiles/caller.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "support/team.hpp"
#include "support/text.hpp"

namespace mlp {

Point point_of(const Batch& batch, std::size_t index) {
  const auto span = [&](Argument name) {
    const Array& array = batch[name];
    return array.data == nullptr ? Span{} : Span{&array(index), array.items};
  };
  const Span t = span(Argument::t);
  return {t.size == 0 ? std::numeric_limits<double>::quiet_NaN() : t[0],
          span(Argument::x),
          span(Argument::u),
          span(Argument::z),
          span(Argument::grad),
          span(Argument::x2),
          span(Argument::u2),
          span(Argument::noise),
          span(Argument::m)};
}

void require_scalar_output(const Batch& batch) {
  detail::require(batch.out.items == 1, "a per-point function returns one number where ",
                  batch.out.items, " are needed: give it the form void(const Point&, double* out)");
}

namespace detail {
namespace {

// A function that kept the last batch now shares it with us, so that one is left to it.
double* reserve_staging(Workspace& workspace, std::size_t size) {
  if (workspace.staging.use_count() != 1 || workspace.staging_size < size) {
    workspace.staging.reset(::operator new(size * sizeof(double), cache_line), AlignedDelete{});
    workspace.staging_size = size;
  }
  return static_cast<double*>(workspace.staging.get());
}

[[noreturn]] void report(const std::string& name, const Inputs& inputs, std::size_t lane,
                         double value) {
  constexpr double huge = 1e30;
  bool overflow = std::isinf(value);
  std::string where;
  for (std::size_t index = 0; index < argument_count; ++index) {
    const Input& input = inputs[static_cast<Argument>(index)];
    if (input.items == 0) continue;
    std::vector<double> point(input.items);
    for (std::size_t item = 0; item < input.items; ++item) {
      const double stored = input.values[item][lane];
      point[item] = input.logarithmic ? std::exp(stored) : stored;
      overflow = overflow || !(std::abs(point[item]) < huge);
    }
    where += text(where.empty() ? " at " : ", ", argument_names[index], " = ",
                  listing(point.data(), point.size()));
  }
  const bool sees_u = inputs[Argument::u].items + inputs[Argument::z].items > 0;
  const std::string message =
      text(name, " returned ", std::isnan(value) ? "NaN" : text(value), where,
           overflow ? " (an overflow). " : ". ",
           sees_u ? "Estimates of u and z are noisy and stray from the solution's range: confine "
                    "them with u_bounds or z_bound, or define f there"
                  : "Make it finite wherever the diffusion can go");
  if (overflow) throw Overflow(message);
  throw NonFinite(message);
}

}  // namespace

void check_finite(const Kernels& kernels, const std::string& name, const Inputs& inputs,
                  Extent extent, Matrix values) {
  if (kernels.all_finite(extent, values)) return;
  for (std::size_t lane = 0; lane < extent.lanes; ++lane) {
    for (std::size_t row = 0; row < extent.rows; ++row) {
      if (!std::isfinite(values[row][lane])) report(name, inputs, lane, values[row][lane]);
    }
  }
}

Caller::Caller(const Setting& setting, Function function, std::string name, std::size_t outputs,
               std::initializer_list<Argument> allowed)
    : setting_(setting), function_(std::move(function)), name_(std::move(name)), outputs_(outputs) {
  require(static_cast<bool>(function_), name_, " is missing: give a function");
  for (const Argument argument : function_.arguments) {
    require(std::find(allowed.begin(), allowed.end(), argument) != allowed.end(), name_,
            " cannot take the argument ", argument_names.at(static_cast<std::size_t>(argument)),
            ": remove it");
    require(argument != Argument::m || setting.memory > 0, name_,
            " names the memory m, but the problem has no m0: give m0, its first value");
  }
}

bool Caller::names(Argument argument) const {
  const std::vector<Argument>& named = function_.arguments;
  return std::find(named.begin(), named.end(), argument) != named.end();
}

Inputs Caller::inputs_at(Arena& arena, const Moment& moment) const {
  Inputs inputs;
  set_state(inputs, setting_, moment.x, moment.logarithmic);
  if (!names(Argument::t)) return inputs;
  inputs[Argument::t] = {arena.rows({1, moment.lanes}), 1};
  fill({1, moment.lanes}, inputs[Argument::t].values, moment.t);
  return inputs;
}

// An interpreter's exception may be Ctrl-C, so its functions deal with trials themselves.
void Caller::call(const Batch& batch) const {
  try {
    function_.call(batch);
  } catch (const std::exception&) {
    if (!batch.trial || function_.costly_calls) throw;
  }
}

Matrix Caller::room_for_x(Workspace& workspace, std::size_t lanes) const {
  if (function_.layout == Layout::by_point || lanes % pack != 0 ||
      function_.arguments.size() != 1) {
    return workspace.arena.rows({setting_.dim, lanes});
  }
  return {reserve_staging(workspace, (setting_.dim + outputs_) * lanes), lanes};
}

Array Caller::array(double* data, Extent extent) const {
  return function_.layout == Layout::by_item ? Array{data, extent.rows, 1, extent.lanes}
                                             : Array{data, extent.rows, extent.rows, 1};
}

Array Caller::stage(Workspace& workspace, std::size_t lanes, const Input& input, double* to) const {
  const Extent extent{input.items, lanes};
  const Arena::Scope scope(workspace.arena);
  const bool by_point = function_.layout == Layout::by_point && input.items > 1;
  Matrix values = input.values;
  if (input.logarithmic) {
    // A kernel writes whole packs, which would run into the next row.
    const bool fits = !by_point && (input.items == 1 || lanes % pack == 0);
    values = fits ? Matrix{to, lanes} : workspace.arena.rows(extent);
    setting_.kernels.read(extent, input.values, {Statistic::store, values, /*logarithmic=*/true});
  }
  if (by_point) {
    setting_.kernels.transpose(extent, values, to);
  } else if (values.data != to) {
    copy(extent, values, {to, lanes});
  }
  return array(to, extent);
}

void Caller::operator()(Workspace& workspace, std::size_t lanes, const Inputs& inputs,
                        Matrix out) const {
  std::size_t items = outputs_;
  for (const Argument argument : function_.arguments) items += inputs[argument].items;
  double* next = reserve_staging(workspace, items * padded(lanes));

  Batch batch{lanes, setting_.dim, {}, {}, workspace.staging, workspace.trial};
  for (const Argument argument : function_.arguments) {
    batch.arguments[static_cast<std::size_t>(argument)] =
        stage(workspace, lanes, inputs[argument], next);
    next += inputs[argument].items * padded(lanes);
  }
  batch.out = array(next, {outputs_, lanes});
  // An output that the function forgets to set is then reported, not used.
  std::fill_n(next, outputs_ * lanes, std::numeric_limits<double>::quiet_NaN());
  {
    constexpr std::size_t small = 1U << 15U;
    const bool in_turn =
        function_.costly_calls && items * lanes < small && workspace.team != nullptr;
    const auto turn = in_turn ? workspace.team->take_turn() : std::unique_lock<std::mutex>();
    call(batch);
  }

  if (batch.out.point_stride == 1) {
    copy({outputs_, lanes}, Matrix{next, batch.out.item_stride}, out);
  } else {
    for (std::size_t item = 0; item < outputs_; ++item) {
      for (std::size_t lane = 0; lane < lanes; ++lane) out[item][lane] = batch.out(lane, item);
    }
  }
  if (!workspace.trial) check_finite(setting_.kernels, name_, inputs, {outputs_, lanes}, out);
}

}  // namespace detail
}  // namespace mlp
