// The public structs, to and from dicts that are keyed by their fields' names. A variant's dict
// names its alternative under "type". The keys of State and all within it are in the saved format.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <sstream>
#include <string>

#include "interpreter.hpp"
#include "mlp/mlp.hpp"

PYBIND11_MAKE_OPAQUE(mlp::Method)

namespace mlp {

MLP_FIELDS(BuiltinTerminal, kind, parameters, basket, weights);
MLP_FIELDS(BuiltinNonlinearity, kind, parameters, rate);
MLP_FIELDS(MertonJumps, rate, mean, std, common, compensated);
MLP_FIELDS(KouJumps, rate, p, eta_up, eta_down, common, compensated);
MLP_FIELDS(Jumps, rate, sampler);
MLP_FIELDS(Fixing, times, update);
MLP_FIELDS(Move, times, to);
MLP_FIELDS(Cashflow, times, amount);
MLP_FIELDS(KnockOut, times, when, rebate);
MLP_FIELDS(Exercise, times, payoff);
MLP_FIELDS(Uniform, low, high);
MLP_FIELDS(Normal, std);
MLP_FIELDS(Partner, law, samples);
MLP_FIELDS(Problem, dim, T, g, f, diffusion, x0, components, u_low, u_high, z_bound, partner,
           forward_time, f_slopes, jumps, events, m0);
MLP_FIELDS(GaussLegendre, n, M, Q);
MLP_FIELDS(RandomTime, n, M);
MLP_FIELDS(Quadrature, nodes, weights);
MLP_FIELDS(Schedule, terminal_samples, samples, quadrature, steps);
MLP_FIELDS(Network, powers, squares, features, width, pooled, bends, origin, unit, centres,
           weights);
MLP_FIELDS(Enclosure, low, high, sigma);
MLP_FIELDS(Gap, coordinate, low, high);
MLP_FIELDS(Region, low, high, middles, radii, gaps, singular);
MLP_FIELDS(History, paths, misses);
MLP_FIELDS(Fit, dim, components, logarithmic, times, mean, scale, low, high, network, box, region,
           history, memory, dates, cells);
MLP_FIELDS(Guide, own_u, own_grad, fit, attachment);
MLP_FIELDS(Host, threads, cancelled, around_thread);
MLP_FIELDS(LearnOptions, x, t, effort, seed, max_time, progress, host, m);
MLP_FIELDS(Learned, guide, doubt);
MLP_FIELDS(SimulateOptions, times, n, x, t, guide, controlled, steps, seed, host, m);
MLP_FIELDS(Paths, t, x, u, z, distance, control, seed, doubt, m, alive, cash, exercise_time);
MLP_FIELDS(Guidance, cells, stiff, scale, spread, source, varying_directions, fixed_directions,
           direction_map, fit, lessons);
MLP_FIELDS(Adaptive, M, M1, shift, start, mirror, steps, min_levels, max_levels, guide, cells,
           jackknife, qmc, pathwise);
MLP_FIELDS(Options, x, t, method, runs, atol, rtol, gradient, seed, threads, max_time, progress,
           cancelled, around_thread, executor, resume, component_atol, component_rtol, m,
           grad_atol);
MLP_FIELDS(Cost, normals, g_evals, f_evals);
MLP_FIELDS(Emphasis, edges, weights, shifts);
MLP_FIELDS(Dual, paths, margin);
MLP_FIELDS(Tuning, M, M1, shift, start, mirror, steps, min_levels, stream, stops, emphasis,
           jackknife, guidance, hedge, power_hedge, unhedged_spread, dual, qmc, axes, profile,
           ridge, drifts, pathwise, pathwise_levels, curved);
MLP_FIELDS(Term, level, refinement, first_target, targets, scrambles);
MLP_FIELDS(Block, term, first, count, work);
MLP_FIELDS(Moments, count, mean, squares, low, high, cost, scramble_means);
MLP_FIELDS(Series, term, goal, block, moments);
MLP_FIELDS(Searches, spent, vain, unguided);
MLP_FIELDS(Veil, depth, series);
MLP_FIELDS(Bracket, gap, widths, former_lower, former_gap, former_error);
MLP_FIELDS(State, tuning, series, overhead, restarts, searches, veil, bracket);
MLP_FIELDS(Level, level, refinement, samples, mean, variance, cost);
MLP_FIELDS(Result, points, value, standard_error, error, z, z_standard_error, grad,
           grad_standard_error, samples, levels, success, message, cost, seed, elapsed, state,
           status, guide, guide_error, lower, upper, grad_error);
MLP_FIELDS(Progress, fraction, elapsed, remaining, value, error, training);
MLP_FIELDS(PredictedCost, normals, g_evals, f_evals);
MLP_FIELDS(Info, version, simd, simd_available, openmp, threads);

}  // namespace mlp

namespace mlp::bindings {

template <class T, class = void>
inline constexpr bool has_fields = false;
template <class T>
inline constexpr bool has_fields<T, std::void_t<decltype(Fields<T>::names)>> = true;

template <template <class...> class Template, class T>
inline constexpr bool is_a = false;
template <template <class...> class Template, class... Arguments>
inline constexpr bool is_a<Template, Template<Arguments...>> = true;

// visit(key, field). The keys are made once, since that would be much of a tiny solve's time.
template <class T, class Visit>
void each_field(T& value, const Visit& visit) {
  static const std::vector<py::handle> keys = [] {
    std::vector<py::handle> made;
    std::istringstream names(Fields<T>::names);
    for (std::string name; std::getline(names >> std::ws, name, ',');) {
      made.emplace_back(PyUnicode_InternFromString(name.c_str()));
    }
    return made;
  }();
  const py::handle* key = keys.data();
  std::apply([&](auto&... fields) { (visit(*key++, fields), ...); }, Fields<T>::of(value));
}

// A network's weights are many, and go to a worker with every task. So floats cross as the base 64
// of their little-endian bytes, which is exact and also suits JSON.
inline py::object to_base64(const std::vector<float>& values) {
  const py::array_t<float> array(static_cast<py::ssize_t>(values.size()), values.data());
  return py::module_::import("base64")
      .attr("b64encode")(array.attr("astype")("<f4").attr("tobytes")())
      .attr("decode")();
}

inline std::vector<float> from_base64(py::handle text) {
  const py::object bytes = py::module_::import("base64").attr("b64decode")(text);
  const py::array_t<float, py::array::forcecast> array(
      py::module_::import("numpy").attr("frombuffer")(bytes, "<f4"));
  return {array.data(), array.data() + array.size()};
}

template <class T>
py::dict to_dict(T&& value);

template <class T>
py::object dump(T& value) {
  if constexpr (std::is_same_v<T, Status>) {
    return py::str(status_name(value));
  } else if constexpr (std::is_enum_v<T>) {
    return py::int_(static_cast<int>(value));
  } else if constexpr (std::is_same_v<T, std::vector<float>>) {
    return to_base64(value);
  } else if constexpr (std::is_same_v<T, State> || std::is_same_v<T, Guide>) {
    return py::cast(std::move(value));  // as it is: it may be large, and is seldom read
  } else if constexpr (has_fields<T>) {
    return to_dict(value);
  } else if constexpr (is_a<std::optional, T>) {
    return value ? dump(*value) : py::none();
  } else if constexpr (is_a<std::vector, T>) {
    py::list items(value.size());
    for (std::size_t i = 0; i < value.size(); ++i) items[i] = dump(value[i]);
    return items;
  } else {
    return py::cast(value);
  }
}

template <class T>
py::dict to_dict(T&& value) {
  py::dict items;
  each_field(value, [&](py::handle key, auto& field) { items[key] = dump(field); });
  return items;
}

// The callbacks of Options, in solve.cpp.
void adopt(py::object report, decltype(Options::progress)& progress);
void adopt(py::object asks, decltype(Options::cancelled)& cancelled);
void adopt(py::object context, decltype(Options::around_thread)& around_thread);
void adopt(py::object run_round, Executor& executor);
template <class Callback>
void adopt(const py::object& /*source*/, Callback& /*callback*/) {
  throw py::type_error("this function can be given only in C++");
}

// A given dict may leave out any key, and may have no other. A stored one must have all but those
// that came after format 1. None, like a missing key, keeps the default.
enum class Source : std::uint8_t { given, stored };
inline constexpr std::array later_keys{"stops",
                                       "emphasis",
                                       "jackknife",
                                       "guidance",
                                       "searches",
                                       "veil",
                                       "region",
                                       "history",
                                       "hedge",
                                       "power_hedge",
                                       "unhedged_spread",
                                       "memory",
                                       "dates",
                                       "cells",
                                       "dual",
                                       "bracket",
                                       "qmc",
                                       "axes",
                                       "profile",
                                       "ridge",
                                       "drifts",
                                       "pathwise",
                                       "pathwise_levels",
                                       "curved",
                                       "scrambles",
                                       "scramble_means"};

template <Source From, class T>
void load(py::handle source, T& value);

template <class T, Source From = Source::given>
T loaded(py::handle source) {
  T value{};
  load<From>(source, value);
  return value;
}

template <Source From, class T>
void load_fields(const py::dict& source, T& value) {
  std::size_t known = 0;
  each_field(value, [&](py::handle key, auto& field) {
    if (const py::handle item = PyDict_GetItem(source.ptr(), key.ptr())) {
      ++known;
      load<From>(item, field);
    } else if (From == Source::stored) {
      const auto name = key.cast<std::string>();
      if (std::find(later_keys.begin(), later_keys.end(), name) == later_keys.end())
        throw py::key_error(name);
    }
  });
  if (From == Source::given && known < source.size() &&
      known + (source.contains("type") ? 1 : 0) < source.size()) {
    throw py::type_error(std::string("a key is no field of ") + Fields<T>::type);
  }
}

template <class T>
bool is_alternative(py::handle source) {
  if constexpr (has_fields<T>) {
    return py::isinstance<py::dict>(source) &&
           source["type"].cast<std::string_view>() == Fields<T>::type;
  } else if constexpr (std::is_same_v<T, double>) {
    return py::isinstance<py::float_>(source);
  } else if constexpr (std::is_enum_v<T>) {
    return py::isinstance<py::int_>(source);
  } else {
    return is_a<std::vector, T> ? py::isinstance<py::list>(source) : py::isinstance<T>(source);
  }
}

template <Source From, class... Alternatives>
void load_variant(py::handle source, std::variant<Alternatives...>& value) {
  if (!((is_alternative<Alternatives>(source) &&
         (load<From>(source, value.template emplace<Alternatives>()), true)) ||
        ...)) {
    throw py::type_error("the core knows no " + std::string(py::repr(source)));
  }
}

template <Source From, class T>
void load(py::handle source, T& value) {
  if (source.is_none()) return;
  if constexpr (has_fields<T>) {
    if (py::isinstance<py::dict>(source)) {
      return load_fields<From>(py::reinterpret_borrow<py::dict>(source), value);
    }
  } else if constexpr (std::is_same_v<T, std::vector<double>>) {
    if (py::isinstance<py::array>(source)) {
      const auto array =
          source.cast<py::array_t<double, py::array::c_style | py::array::forcecast>>();
      return value.assign(array.data(), array.data() + array.size());
    }
  }
  if constexpr (is_a<std::function, T>) {
    adopt(py::reinterpret_borrow<py::object>(source), value);
  } else if constexpr (std::is_same_v<T, PerCoordinate>) {
    value = py::isinstance<py::dict>(source) ? T(loaded<Curve>(source))
                                             : T(loaded<std::vector<double>>(source));
  } else if constexpr (is_a<std::optional, T>) {
    load<From>(source, value.emplace());
  } else if constexpr (std::is_same_v<T, std::vector<float>>) {
    value = from_base64(source);
  } else if constexpr (is_a<std::vector, T>) {
    value.clear();
    for (const py::handle item : source) load<From>(item, value.emplace_back());
  } else if constexpr (is_a<std::variant, T> && !std::is_same_v<T, Method>) {
    load_variant<From>(source, value);
  } else if constexpr (std::is_enum_v<T>) {
    value = static_cast<T>(source.cast<std::underlying_type_t<T>>());
  } else {
    value = source.cast<T>();
  }
}

}  // namespace mlp::bindings
