# A part of the program. Its headers are included as "<name>/file.hpp", by the targets that link it alone.
function(noisestab_part name)
  list(TRANSFORM ARGN PREPEND ${name}/)
  add_library(noisestab_${name} STATIC ${ARGN})
  noisestab_settings(noisestab_${name})
  set(view ${CMAKE_CURRENT_BINARY_DIR}/include/${name})
  file(MAKE_DIRECTORY ${view})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${name} ${view}/${name} SYMBOLIC)
  target_include_directories(noisestab_${name} PUBLIC ${view})
endfunction()

noisestab_part(formats
  binary.cpp
  bracket_matrix.cpp
  csv.cpp
  limits.cpp
  matlab.cpp
  matrix_file.cpp
  matrix_market.cpp
  npy.cpp
  npz.cpp
  number.cpp
  octave_text.cpp
  output_folder.cpp
  text.cpp
  text_cells.cpp
  text_matrix.cpp
  variables.cpp)
target_link_libraries(noisestab_formats PUBLIC noisestab_core fmt::fmt PRIVATE PkgConfig::matio ZLIB::ZLIB)

noisestab_part(config
  document.cpp
  load.cpp
  resolved.cpp
  table_reader.cpp)
target_link_libraries(noisestab_config PUBLIC noisestab_formats noisestab_static PRIVATE tomlplusplus::tomlplusplus)

noisestab_part(experiments
  footprint.cpp
  plan.cpp
  run.cpp
  stabilizer.cpp
  warnings.cpp)
target_link_libraries(noisestab_experiments PUBLIC noisestab_config
  PRIVATE noisestab_core_internal noisestab_stability_internal noisestab_sde_internal)

noisestab_part(report
  axis.cpp
  figures.cpp
  html.cpp
  result_files.cpp
  summary.cpp
  svg.cpp
  tables.cpp
  words.cpp)
target_link_libraries(noisestab_report PUBLIC noisestab_experiments PRIVATE nlohmann_json::nlohmann_json)
target_compile_definitions(noisestab_report PUBLIC NOISESTAB_VERSION="${PROJECT_VERSION}")

if(NOISESTAB_BUILD_PYTHON)
  add_subdirectory(python)
endif()
if(NOT NOISESTAB_BUILD_PROGRAM)
  return()
endif()

noisestab_part(cluster
  block_pool.cpp
  checkpoint.cpp
  cluster.cpp
  coordinator.cpp
  failure.cpp
  worker.cpp)
target_link_libraries(noisestab_cluster PUBLIC noisestab_experiments noisestab_core_internal)

add_library(noisestab_cli OBJECT
  cli/arguments.cpp
  cli/command_support.cpp
  cli/console.cpp
  cli/hollow_command.cpp
  cli/inspect_command.cpp
  cli/main.cpp
  cli/range_command.cpp
  cli/study_commands.cpp)
noisestab_settings(noisestab_cli)
target_link_libraries(noisestab_cli PUBLIC noisestab_report noisestab_cluster PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json)

function(noisestab_program name with_mpi)
  if(with_mpi)
    add_executable(${name} cluster/with_mpi.cpp)
    target_link_libraries(${name} PRIVATE MPI::MPI_CXX)
  else()
    add_executable(${name} cluster/without_mpi.cpp)
  endif()
  noisestab_settings(${name})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_link_libraries(${name} PRIVATE noisestab_cli)
endfunction()

noisestab_program(noisestab "${MPI_CXX_FOUND}")
if(NOISESTAB_BUILD_TESTS)
  noisestab_program(noisestab_without_mpi OFF)
endif()

if(NOISESTAB_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()
