#include "start.hpp"

#include <omp.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <cstring>
#include <string_view>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "runtime/blas.hpp"

namespace noisestab::app {
namespace {

/// Marks the second start, and keeps the user's OMP_NUM_THREADS.
constexpr const char* kRestarted = "NOISESTAB_RESTARTED_OMP_NUM_THREADS";

#ifdef __GLIBC__
/// While it is loaded, OpenBLAS maps 128 MiB for each core, and tries for ever if it cannot. Only its environment keeps
/// it from that, and no library is set up yet, so under a limit the program starts again with another one.
void restart_under_limit(int /*count*/, char** arguments, char** environment) {
  if (!detail::has_address_limit()) return;
  if (!detail::has_room_to_load_blas()) {
    for (const std::string_view text : {detail::kNoRoomForBlas, std::string_view("\n")}) {
      if (write(STDERR_FILENO, text.data(), text.size()) < 0) break;
    }
    _exit(1);
  }
  constexpr std::string_view kPrefix = "NOISESTAB_RESTARTED_";
  constexpr std::size_t kLargestEnvironment = 4096;
  static const char* changed[kLargestEnvironment + 4]{"OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1"};
  static char mark[128] = "NOISESTAB_RESTARTED_OMP_NUM_THREADS=";
  std::size_t count = 2;
  changed[count++] = mark;
  for (char** entry = environment; *entry != nullptr; ++entry) {
    const std::string_view variable = *entry;
    if (variable.starts_with(kPrefix) || count > kLargestEnvironment) return;
    if (variable.starts_with("OMP_NUM_THREADS=")) {
      variable.copy(mark + kPrefix.size(), sizeof mark - kPrefix.size() - 1);
    } else if (!variable.starts_with("OPENBLAS_NUM_THREADS=")) {
      changed[count++] = *entry;
    }
  }
  execve("/proc/self/exe", arguments, const_cast<char* const*>(changed));
}

__attribute__((section(".preinit_array"), used)) void (*const kBeforeLibraries)(int, char**,
                                                                                char**) = restart_under_limit;
#endif

}  // namespace

void prepare_process() {
  // A write beyond the file size limit should fail like one to a full disk.
  std::signal(SIGXFSZ, SIG_IGN);
#ifdef __GLIBC__
  // An analysis frees and takes matrices all the time. Handing each back to the system costs a third of its time.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 256 << 20);
  // Each further arena would take 64 MiB of the address space.
  if (detail::has_address_limit()) mallopt(M_ARENA_MAX, 1);
#endif
  if (const char* before = std::getenv(kRestarted)) {
    const int threads = std::atoi(before);
    omp_set_num_threads(threads > 0 ? threads : omp_get_num_procs());
    threads > 0 ? setenv("OMP_NUM_THREADS", before, 1) : unsetenv("OMP_NUM_THREADS");
  }
}

}  // namespace noisestab::app
