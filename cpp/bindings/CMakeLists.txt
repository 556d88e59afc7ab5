find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(_core NO_EXTRAS
  blocks.cpp
  function.cpp
  module.cpp
  problem.cpp
  solve.cpp)
mlp_configure(_core)
target_compile_definitions(_core PRIVATE MLP_VERSION="${PROJECT_VERSION}")
target_link_libraries(_core PRIVATE mlp::mlp)
install(TARGETS _core LIBRARY DESTINATION mlp_cpp)
