# The three libraries for our own program and module, which also see how their work is planned and shared out.
add_library(noisestab_static INTERFACE)
target_include_directories(noisestab_static INTERFACE ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(noisestab_static INTERFACE noisestab_sde
  noisestab_core_runtime noisestab_stability_runtime noisestab_sde_runtime)

# And for users. It is a shared library that exports the public functions alone: a user's copies of Eigen's functions,
# compiled for other instructions, must not take the place of ours.
add_library(noisestab_shared SHARED)
add_library(noisestab::noisestab ALIAS noisestab_shared)
set_target_properties(noisestab_shared PROPERTIES OUTPUT_NAME noisestab EXPORT_NAME noisestab LINKER_LANGUAGE CXX
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
target_compile_features(noisestab_shared PUBLIC cxx_std_20)
target_link_options(noisestab_shared PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_LIST_DIR}/exports.map LINKER:-Bsymbolic-functions LINKER:--no-undefined)
target_link_libraries(noisestab_shared PUBLIC Eigen3::Eigen)
target_include_directories(noisestab_shared INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
foreach(name core stability sde)
  target_sources(noisestab_shared PRIVATE $<TARGET_OBJECTS:noisestab_${name}>)
  target_link_libraries(noisestab_shared PRIVATE noisestab_${name})
  target_include_directories(noisestab_shared INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/${name}/include>)
endforeach()
