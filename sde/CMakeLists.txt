noisestab_library(sde
  src/adaptive.cpp
  src/adaptive_ensemble.cpp
  src/ensemble.cpp
  src/kernels.cpp
  src/lyapunov.cpp
  src/moment_exponents.cpp
  src/normals.cpp
  src/path_tile.cpp
  src/quantile_sketch.cpp
  src/random.cpp
  src/scheme_order.cpp
  src/scheme_rate.cpp
  src/statistics.cpp
  src/step_limits.cpp
  src/stepper.cpp
  src/stepping.cpp
  src/tile_operators.cpp
  src/working_system.cpp)
noisestab_vector_sources(src/kernels.cpp src/normals.cpp)
target_link_libraries(noisestab_sde PUBLIC noisestab_stability
  PRIVATE hwy::hwy noisestab_core_internal noisestab_stability_internal
          Boost::headers)
