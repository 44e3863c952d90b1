noisestab_library(sde
  src/adaptive.cpp
  src/adaptive_ensemble.cpp
  src/circle_operator.cpp
  src/ensemble.cpp
  src/exponent_checks.cpp
  src/exponent_pilot.cpp
  src/kernels.cpp
  src/known_exponents.cpp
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
