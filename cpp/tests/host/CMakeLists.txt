# An application that embeds mlp: from its source if MLP_SOURCE is given, else from an install.
cmake_minimum_required(VERSION 3.18...4.0)
project(host LANGUAGES CXX)

if(MLP_SOURCE)
  add_subdirectory("${MLP_SOURCE}" mlp)
else()
  find_package(mlp 0.1 REQUIRED)
endif()

add_executable(host host.cpp)
target_link_libraries(host PRIVATE mlp::mlp)
