cmake_minimum_required(VERSION 3.18...4.0)

# pyproject.toml holds the version.
file(STRINGS "${CMAKE_CURRENT_LIST_DIR}/pyproject.toml" mlp_version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" mlp_version "${mlp_version_line}")
project(mlp VERSION ${mlp_version} LANGUAGES CXX)

option(MLP_OPENMP "Use OpenMP if the compiler has it" ON)
option(MLP_PYTHON "Build the Python extension" ${SKBUILD})
option(MLP_WERROR "Treat compiler warnings as errors" OFF)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

add_subdirectory(cpp)
