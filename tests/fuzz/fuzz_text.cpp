#include "round_trip.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  noisestab::test::check_matrix_bytes({data, size}, size % 7 == 0 ? "a" : "", size % 2 == 0 ? "csv" : "mtx");
  return 0;
}
