// Blocks, their sums and a solve's state. Each converts to and from plain dicts and lists, which
// is how it is pickled and stored. The keys are part of the file format.
#include "bindings.hpp"

namespace mlp::bindings {
namespace {

// Where an optional key is missing, its field keeps the default.
enum class Key : std::uint8_t { required, optional };

template <class T, class Visit>
void fields(T& value, const Visit& visit) {
  if constexpr (std::is_same_v<T, Cost>) {
    visit("normals", value.normals);
    visit("g_evals", value.g_evals);
    visit("f_evals", value.f_evals);
  } else if constexpr (std::is_same_v<T, Tuning>) {
    visit("M", value.M);
    visit("M1", value.M1);
    visit("shift", value.shift);
    visit("start", value.start);
    visit("mirror", value.mirror);
    visit("steps", value.steps);
    visit("min_levels", value.min_levels);
    visit("stream", value.stream);
    visit("stops", value.stops, Key::optional);
    visit("emphasis", value.emphasis, Key::optional);
  } else if constexpr (std::is_same_v<T, Emphasis>) {
    visit("edges", value.edges);
    visit("weights", value.weights);
    visit("shifts", value.shifts);
  } else if constexpr (std::is_same_v<T, Term>) {
    visit("level", value.level);
    visit("refinement", value.refinement);
    visit("first_target", value.first_target);
    visit("targets", value.targets);
  } else if constexpr (std::is_same_v<T, Block>) {
    visit("term", value.term);
    visit("first", value.first);
    visit("count", value.count);
    visit("work", value.work);
  } else if constexpr (std::is_same_v<T, Moments>) {
    visit("count", value.count);
    visit("mean", value.mean);
    visit("squares", value.squares);
    visit("low", value.low);
    visit("high", value.high);
    visit("cost", value.cost);
  } else if constexpr (std::is_same_v<T, Series>) {
    visit("term", value.term);
    visit("goal", value.goal);
    visit("block", value.block);
    visit("moments", value.moments);
  } else {
    visit("tuning", value.tuning);
    visit("series", value.series);
    visit("overhead", value.overhead);
    visit("restarts", value.restarts);
  }
}

template <class T>
constexpr bool is_plain = std::is_arithmetic_v<T> || std::is_same_v<T, std::vector<double>>;

template <class T>
py::object dump(T& value) {
  if constexpr (is_plain<T>) {
    return py::cast(value);
  } else if constexpr (std::is_same_v<T, std::optional<Tuning>>) {
    return value ? dump(*value) : py::none();
  } else if constexpr (std::is_same_v<T, std::vector<Series>>) {
    py::list items;
    for (Series& item : value) items.append(dump(item));
    return items;
  } else {
    py::dict items;
    fields(value, [&](const char* name, auto& field, Key = {}) { items[name] = dump(field); });
    return items;
  }
}

template <class T>
void load(const py::object& source, T& value) {
  if constexpr (is_plain<T>) {
    value = source.cast<T>();
  } else if constexpr (std::is_same_v<T, std::optional<Tuning>>) {
    if (!source.is_none()) load(source, value.emplace());
  } else if constexpr (std::is_same_v<T, std::vector<Series>>) {
    for (const py::handle item : source) {
      load(py::reinterpret_borrow<py::object>(item), value.emplace_back());
    }
  } else {
    fields(value, [&](const char* name, auto& field, Key key = Key::required) {
      if (key == Key::required || source.contains(name)) load(source[name], field);
    });
  }
}

template <class T>
T loaded(const py::object& source) {
  T value;
  load(source, value);
  return value;
}

template <class T>
py::class_<T> bind_record(py::module_& module, const char* name) {
  return py::class_<T>(module, name)
      .def("to_dict", dump<T>)
      .def_static("from_dict", loaded<T>)
      .def(py::pickle([](T& value) { return dump(value); }, &loaded<T>));
}

}  // namespace

void bind_blocks(py::module_& module) {
  module.attr("stream_version") = stream_version;
  bind_record<Tuning>(module, "Tuning");
  bind_record<Block>(module, "Block").def_readonly("work", &Block::work);
  bind_record<Moments>(module, "Moments");
  bind_record<State>(module, "State").def_readonly("tuning", &State::tuning);
  py::class_<BlockQueue>(module, "BlockQueue")
      .def("tuning", &BlockQueue::tuning)
      .def("work", &BlockQueue::work)
      .def("next", &BlockQueue::next)
      .def("absorb", &BlockQueue::absorb)
      .def("poll", &BlockQueue::poll);
}

}  // namespace mlp::bindings
