# Part of the main build, or a project of its own that tests an installed library.
cmake_minimum_required(VERSION 3.18...4.0)
if(NOT TARGET mlp::mlp)
  project(mlp_tests LANGUAGES CXX)
  find_package(mlp REQUIRED)
  include(../cmake/configure.cmake)
  enable_testing()
endif()

file(GLOB suites CONFIGURE_DEPENDS test_*.cpp)
add_executable(mlp_tests main.cpp ${suites})
mlp_configure(mlp_tests)
set_target_properties(mlp_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
# The time goes to the library, so optimising the tests would only lengthen the build.
target_compile_options(mlp_tests PRIVATE -O0)

find_package(Threads REQUIRED)
target_link_libraries(mlp_tests PRIVATE mlp::mlp Threads::Threads)
if(MLP_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(TARGET OpenMP::OpenMP_CXX)
  target_link_libraries(mlp_tests PRIVATE OpenMP::OpenMP_CXX)
endif()

foreach(suite ${suites})
  get_filename_component(name "${suite}" NAME_WE)
  add_test(NAME ${name} COMMAND mlp_tests ${name}.cpp)
  set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endforeach()

# The Python tests build host/ as a project of its own. This target shows it to the linters.
add_executable(mlp_host EXCLUDE_FROM_ALL host/host.cpp)
target_link_libraries(mlp_host PRIVATE mlp::mlp)
