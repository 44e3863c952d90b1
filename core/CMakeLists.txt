noisestab_library(core
  src/checks.cpp
  src/congruence.cpp
  src/equalize.cpp
  src/hollow.cpp
  src/job.cpp
  src/linalg.cpp
  src/linear_sde.cpp
  src/matrix_functions.cpp
  src/neutral_vector.cpp
  src/parallel.cpp
  src/rotation_kernels.cpp)
noisestab_vector_sources(src/rotation_kernels.cpp)
target_link_libraries(noisestab_core PRIVATE PkgConfig::LAPACKE hwy::hwy)
