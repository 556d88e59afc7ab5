// Guides, learning and simulation, with the GIL released.
#include "bindings.hpp"

namespace mlp::bindings {
namespace {

using Doubles = py::array_t<double, py::array::c_style>;

Span span_of(const Doubles& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

Host interruptible(Host host) {
  host.cancelled = check_signals;
  return host;
}

void read_guide(const Guide& guide, const Doubles& t, const Doubles& x, const Doubles& m,
                const py::dict& arrays, const py::dict& fields) {
  const auto into = [&](const char* name) {
    return arrays.contains(name) ? arrays[name].cast<Doubles>().mutable_data() : nullptr;
  };
  const GuideOutputs out{into("u"), into("z"), into("grad"), into("distance")};
  const Host host = interruptible(loaded<Host>(fields));
  released([&] { guide.read(span_of(t), span_of(x), out, host, span_of(m)); });
}

// The arrays take over the vectors, since the paths may fill most of the memory.
py::dict simulated(const Problem& problem, const py::dict& fields) {
  auto options = loaded<SimulateOptions>(fields);
  options.host = interruptible(options.host);
  Paths paths = released([&] { return simulate(problem, options); });
  py::dict items;
  each_field(paths, [&](py::handle key, auto& field) {
    using Field = std::remove_reference_t<decltype(field)>;
    if constexpr (is_a<std::vector, Field>) {
      auto held = std::make_unique<Field>(std::move(field));
      const py::capsule owner(held.get(), [](void* each) { delete static_cast<Field*>(each); });
      const Field& values = *held.release();
      items[key] = Doubles(static_cast<py::ssize_t>(values.size()), values.data(), owner);
    } else {
      items[key] = field;
    }
  });
  return items;
}

}  // namespace

void bind_whole(py::module_& module) {
  py::class_<Guide>(module, "Guide")
      .def(py::init(&loaded<Guide>))
      .def("fit", [](Guide& guide) { return dump(guide.fit); })
      .def("on", &Guide::on, py::call_guard<WithoutGil>())
      .def("read", read_guide);
  py::class_<Learner>(module, "Learner")
      .def(py::init([](const Problem& problem, const py::dict& fields) {
        auto options = loaded<LearnOptions>(fields);
        options.host = interruptible(options.host);
        return released([&] { return std::make_unique<Learner>(problem, options); });
      }))
      .def("run", [](Learner& learner) { return to_dict(released([&] { return learner.run(); })); })
      .def("partial", &Learner::partial);
  module.def("simulate", simulated);
}

}  // namespace mlp::bindings
