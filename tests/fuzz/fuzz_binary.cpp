#include "formats/matlab.hpp"
#include "round_trip.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  // Text is the other fuzzer's.
  if (size == 0 || (data[0] != 'P' && data[0] != '\x93' && data[0] != '\x1f')) {
    (void)noisestab::app::is_matlab({data, size});
    return 0;
  }
  for (const char* variable : {"", "a"}) noisestab::test::check_matrix_bytes({data, size}, variable, "npy");
  return 0;
}
