noisestab_library(stability
  src/abscissa.cpp
  src/analyser.cpp
  src/builders.cpp
  src/coordinates.cpp
  src/design.cpp
  src/gain_search.cpp
  src/moment_operator.cpp
  src/packing.cpp
  src/resolvent.cpp
  src/root_search.cpp
  src/second_moment.cpp
  src/sweep.cpp
  src/verifier.cpp
  src/wide.cpp)
target_link_libraries(noisestab_stability PUBLIC noisestab::core
  PRIVATE $<BUILD_INTERFACE:noisestab_core_internal> $<BUILD_INTERFACE:Boost::headers>)
