# What find_package(mlp) needs. A wheel holds the same files inside the Python package.
include(CMakePackageConfigHelpers)

if(MLP_PYTHON)
  set(mlp_include_dir mlp_cpp/include)
  set(mlp_lib_dir mlp_cpp/lib)
else()
  include(GNUInstallDirs)
  set(mlp_include_dir "${CMAKE_INSTALL_INCLUDEDIR}")
  set(mlp_lib_dir "${CMAKE_INSTALL_LIBDIR}")
endif()

configure_file(cmake/mlpConfig.cmake.in mlpConfig.cmake @ONLY)
write_basic_package_version_file(mlpConfigVersion.cmake COMPATIBILITY SameMajorVersion)

install(TARGETS mlp EXPORT mlpTargets ARCHIVE DESTINATION "${mlp_lib_dir}"
        INCLUDES DESTINATION "${mlp_include_dir}")
install(DIRECTORY include/mlp DESTINATION "${mlp_include_dir}")
if(NOT MLP_PYTHON) # a wheel has them in its metadata
  install(FILES third_party/joe_kuo/LICENSE DESTINATION "${CMAKE_INSTALL_DOCDIR}" RENAME LICENSE.joe_kuo)
endif()
install(EXPORT mlpTargets NAMESPACE mlp:: DESTINATION "${mlp_lib_dir}/cmake/mlp")
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/mlpConfig.cmake"
              "${CMAKE_CURRENT_BINARY_DIR}/mlpConfigVersion.cmake"
        DESTINATION "${mlp_lib_dir}/cmake/mlp")
