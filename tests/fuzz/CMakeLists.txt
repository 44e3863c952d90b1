# The readers once more, with the address and undefined-behaviour sanitizers, for their tests and the fuzzers.
set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
add_library(noisestab_sanitized_readers STATIC EXCLUDE_FROM_ALL)
noisestab_settings(noisestab_sanitized_readers)
foreach(part formats config)
  get_target_property(sources noisestab_${part} SOURCES)
  list(TRANSFORM sources PREPEND ${PROJECT_SOURCE_DIR}/apps/)
  target_sources(noisestab_sanitized_readers PRIVATE ${sources})
endforeach()
set_target_properties(noisestab_sanitized_readers PROPERTIES EXPORT_COMPILE_COMMANDS OFF)  # linted as the originals
target_include_directories(noisestab_sanitized_readers PUBLIC ${PROJECT_SOURCE_DIR}/apps
  $<TARGET_PROPERTY:noisestab_static,INTERFACE_INCLUDE_DIRECTORIES>)
target_compile_options(noisestab_sanitized_readers PUBLIC ${sanitizers} -O0 -UNDEBUG -D_GLIBCXX_ASSERTIONS)
target_link_options(noisestab_sanitized_readers PUBLIC ${sanitizers})
target_link_libraries(noisestab_sanitized_readers PUBLIC noisestab_core fmt::fmt
  PRIVATE PkgConfig::matio ZLIB::ZLIB tomlplusplus::tomlplusplus)

add_custom_target(noisestab_fuzzers)
foreach(name text binary config)
  # Without the fuzzer's runtime they are still linted.
  if(NOISESTAB_BUILD_FUZZERS)
    add_executable(fuzz_${name} fuzz_${name}.cpp)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(fuzz_${name} OBJECT EXCLUDE_FROM_ALL fuzz_${name}.cpp)
  endif()
  noisestab_settings(fuzz_${name})
  target_link_libraries(fuzz_${name} PRIVATE noisestab_sanitized_readers)
  add_dependencies(noisestab_fuzzers fuzz_${name})
endforeach()
if(NOISESTAB_BUILD_FUZZERS)
  target_compile_options(noisestab_sanitized_readers PUBLIC -fsanitize=fuzzer-no-link -O1 -g1)
  target_compile_definitions(noisestab_sanitized_readers PUBLIC FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION)
endif()
