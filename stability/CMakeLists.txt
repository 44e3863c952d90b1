noisestab_library(stability
  src/abscissa.cpp
  src/analyser.cpp
  src/builders.cpp
  src/certificate.cpp
  src/coordinates.cpp
  src/design.cpp
  src/gain_search.cpp
  src/krylov.cpp
  src/moment_flow.cpp
  src/moment_operator.cpp
  src/optimize.cpp
  src/packing.cpp
  src/preconditioners.cpp
  src/resolvent.cpp
  src/root_search.cpp
  src/second_moment.cpp
  src/smoothed_abscissa.cpp
  src/sweep.cpp
  src/verifier.cpp
  src/wide.cpp)
target_link_libraries(noisestab_stability PUBLIC noisestab_core
  PRIVATE PkgConfig::NLopt noisestab_core_internal Boost::headers)
