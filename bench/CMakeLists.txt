# The baseline alone is tuned for the machine that builds it, as a researcher's script would be.
add_executable(textbook textbook.cpp)
target_compile_features(textbook PRIVATE cxx_std_17)
target_compile_options(textbook PRIVATE -O3 -march=native)

add_library(probes MODULE probes.cpp)
mlp_configure(probes)
target_link_libraries(probes PRIVATE mlp::mlp)
set_target_properties(probes PROPERTIES PREFIX "" SUFFIX ".so")
