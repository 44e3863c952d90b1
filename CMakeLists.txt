cmake_minimum_required(VERSION 3.22)
project(noisestab VERSION 0.1.0 LANGUAGES CXX)

option(NOISESTAB_WITH_MPI "Use MPI if it is found" ON)
option(NOISESTAB_BUILD_TESTS "Build the tests" OFF)
option(NOISESTAB_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(NOISESTAB_BUILD_FUZZERS "Build the fuzzers; needs Clang" OFF)
option(NOISESTAB_WARNINGS_AS_ERRORS "Fail on compiler warnings" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(cmake/Dependencies.cmake)
include(cmake/Targets.cmake)

add_subdirectory(core)
add_subdirectory(stability)
add_subdirectory(sde)

add_library(noisestab_all INTERFACE)
add_library(noisestab::noisestab ALIAS noisestab_all)
target_include_directories(noisestab_all INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(noisestab_all INTERFACE noisestab::core noisestab::stability noisestab::sde)

add_subdirectory(apps)

if(NOISESTAB_BUILD_TESTS OR NOISESTAB_BUILD_FUZZERS)
  add_subdirectory(tests/fuzz)
endif()
if(NOISESTAB_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
