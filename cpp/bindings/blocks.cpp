// Blocks, their sums and a solve's state. Each is pickled and stored as plain dicts and lists.
#include "bindings.hpp"

namespace mlp::bindings {
namespace {

template <class T>
py::class_<T> bind_record(py::module_& module) {
  const auto restore = [](const py::dict& items) { return loaded<T, Source::stored>(items); };
  return py::class_<T>(module, Fields<T>::type)
      .def("to_dict", to_dict<T&>)
      .def_static("from_dict", restore)
      .def(py::pickle([](T& value) { return to_dict(value); }, +restore));
}

}  // namespace

void bind_blocks(py::module_& module) {
  module.attr("stream_version") = stream_version;
  bind_record<Tuning>(module);
  bind_record<Block>(module).def_readonly("work", &Block::work);
  bind_record<Moments>(module);
  bind_record<State>(module).def_readonly("tuning", &State::tuning);
  py::class_<BlockQueue>(module, "BlockQueue")
      .def("tuning", &BlockQueue::tuning)
      .def("work", &BlockQueue::work)
      .def("next", &BlockQueue::next)
      .def("absorb", &BlockQueue::absorb)
      .def("poll", &BlockQueue::poll);
}

}  // namespace mlp::bindings
