# The flags of everything that is compiled against the internal headers.
function(mlp_configure target)
  get_filename_component(cpp_dir "${CMAKE_CURRENT_FUNCTION_LIST_DIR}" DIRECTORY)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target} PRIVATE "${cpp_dir}/src" "${cpp_dir}/include")
  # Fused multiply-adds are written out where wanted, so results never depend on the optimiser.
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -ffp-contract=off -fno-math-errno
                                           $<$<BOOL:${MLP_WERROR}>:-Werror>)
  # A host project that has chosen no optimisation level still gets a fast solver.
  if(NOT CMAKE_CXX_FLAGS MATCHES "(^| )-O")
    target_compile_options(${target} PRIVATE $<$<CONFIG:>:-O3>)
  endif()
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_EXTENSIONS OFF
                                             CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
endfunction()
