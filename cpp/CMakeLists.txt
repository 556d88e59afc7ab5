function(mlp_configure target)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target} PRIVATE "${PROJECT_SOURCE_DIR}/cpp/src"
                                               "${PROJECT_SOURCE_DIR}/cpp/include")
  # Fused multiply-adds are written out where wanted, so results never depend on the optimiser.
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -ffp-contract=off -fno-math-errno
                                           $<$<BOOL:${MLP_WERROR}>:-Werror>)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_EXTENSIONS OFF
                                             CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
endfunction()

add_library(mlp STATIC
  src/adaptive/advice.cpp
  src/adaptive/assessment.cpp
  src/adaptive/controller.cpp
  src/adaptive/guess.cpp
  src/adaptive/levels.cpp
  src/adaptive/pilot.cpp
  src/adaptive/tail.cpp
  src/diffusions/coefficient.cpp
  src/diffusions/custom.cpp
  src/diffusions/euler.cpp
  src/diffusions/gaussian.cpp
  src/diffusions/linear.cpp
  src/diffusions/partner.cpp
  src/diffusions/stepper.cpp
  src/diffusions/volatility.cpp
  src/drivers/evaluator.cpp
  src/drivers/fixed.cpp
  src/drivers/ledger.cpp
  src/drivers/moments.cpp
  src/drivers/request.cpp
  src/drivers/session.cpp
  src/drivers/solve.cpp
  src/drivers/summary.cpp
  src/functions/caller.cpp
  src/functions/driver.cpp
  src/functions/payoff.cpp
  src/kernels/dispatch.cpp
  src/recursion/averaging.cpp
  src/recursion/model.cpp
  src/recursion/plan.cpp
  src/recursion/recursion.cpp
  src/recursion/scheme.cpp
  src/support/team.cpp
  src/support/text.cpp)
add_library(mlp::mlp ALIAS mlp)
mlp_configure(mlp)
target_include_directories(mlp PUBLIC "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>")
target_compile_definitions(mlp PRIVATE MLP_VERSION="${PROJECT_VERSION}")

find_package(Threads REQUIRED)
target_link_libraries(mlp PRIVATE Threads::Threads)
if(MLP_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(mlp PRIVATE OpenMP::OpenMP_CXX)
  else()
    message(WARNING "OpenMP was not found, so mlp will run on one thread")
  endif()
endif()

# The kernels, once for each instruction set.
function(mlp_add_kernels name)
  add_library(mlp_${name} OBJECT src/kernels/target.cpp)
  mlp_configure(mlp_${name})
  target_compile_options(mlp_${name} PRIVATE -fno-trapping-math ${ARGN})
  target_compile_definitions(mlp_${name} PRIVATE MLP_TARGET=${name} MLP_TARGET_${name}
                             MLP_TARGET_NAME="${name}" MLP_TARGET_TABLE=${name}_kernels)
  target_sources(mlp PRIVATE $<TARGET_OBJECTS:mlp_${name}>)
endfunction()

mlp_add_kernels(baseline)
set(mlp_processor "${CMAKE_SYSTEM_PROCESSOR}")
if(CMAKE_OSX_ARCHITECTURES)
  set(mlp_processor "${CMAKE_OSX_ARCHITECTURES}")
endif()
if(mlp_processor MATCHES "^(x86_64|AMD64|amd64)$")
  mlp_add_kernels(avx2 -mavx2 -mfma)
  mlp_add_kernels(avx512 -mavx512f -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
  target_compile_definitions(mlp PRIVATE MLP_HAS_X86_KERNELS)
elseif(mlp_processor MATCHES "^(aarch64|arm64)$")
  mlp_add_kernels(neon)
  target_compile_definitions(mlp PRIVATE MLP_HAS_NEON_KERNELS)
endif()

if(MLP_PYTHON)
  add_subdirectory(bindings)
endif()
