#include "runtime/blas.hpp"

#include <omp.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <stdexcept>
#include <string>
#include <vector>

extern "C" {
int openblas_get_num_threads();
void openblas_set_num_threads(int threads);
int openblas_get_parallel();
char* openblas_get_config();
// Not every build exports these.
__attribute__((weak)) void* blas_memory_alloc(int position);
__attribute__((weak)) void blas_memory_free(void* buffer);
}

namespace noisestab::detail {
namespace {

constexpr int kOpenMpBuild = 2;
constexpr std::size_t kBuffer = std::size_t{129} << 20;

std::mutex blas_mutex;
int blas_holders = 0;
int blas_threads_before = 1;
/// The buffers that are known to be mapped.
int blas_buffers = 0;

thread_local int own_blas_holders = 0;
thread_local int own_threads_before = 1;

/// It has two buffers for each thread that it was built for, and at least 50. Its own threads may hold half of them.
int most_blas_callers() {
  constexpr const char* kKey = "MAX_THREADS=";
  constexpr int kWithoutThreads = 48;
  const char* found = std::strstr(openblas_get_config(), kKey);
  // Debian's serial build hands one buffer to two callers, which spoils their results.
  if (found == nullptr) return std::strstr(openblas_get_config(), "USE_LOCKING") != nullptr ? kWithoutThreads : 1;
  const int built_for = std::atoi(found + std::strlen(kKey));
  return std::max(built_for, kWithoutThreads - built_for);
}

bool can_map(std::size_t bytes) {
  void* room = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return room != MAP_FAILED && munmap(room, bytes) == 0;
}

/// The buffers for further threads leave most of the room to the work.
void map_blas_buffers(int wanted) {
  constexpr std::size_t kRoomForEach = 3 * kBuffer;
  std::vector<void*> held;
  while (std::ssize(held) < wanted &&
         (std::ssize(held) < blas_buffers || can_map(held.empty() ? kBuffer : held.size() * kRoomForEach))) {
    held.push_back(blas_memory_alloc != nullptr ? blas_memory_alloc(0) : nullptr);
  }
  for (void* buffer : held) {
    if (buffer != nullptr) blas_memory_free(buffer);
  }
  blas_buffers = static_cast<int>(held.size());
}

}  // namespace

SerialBlas::SerialBlas() {
  if (own_blas_holders++ == 0) own_threads_before = omp_get_max_threads();
  if (openblas_get_parallel() == kOpenMpBuild) {
    omp_set_num_threads(1);
    return;
  }
  const std::lock_guard lock(blas_mutex);
  if (blas_holders++ > 0) return;
  blas_threads_before = openblas_get_num_threads();
  if (blas_threads_before != 1) openblas_set_num_threads(1);
}

SerialBlas::~SerialBlas() {
  --own_blas_holders;
  if (openblas_get_parallel() == kOpenMpBuild) {
    if (own_blas_holders == 0) omp_set_num_threads(own_threads_before);
    return;
  }
  const std::lock_guard lock(blas_mutex);
  if (--blas_holders == 0 && blas_threads_before != 1) openblas_set_num_threads(blas_threads_before);
}

int default_threads() { return own_blas_holders > 0 ? own_threads_before : omp_get_max_threads(); }

bool has_address_limit() {
  rlimit limit{};
  return (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) ||
         (getrlimit(RLIMIT_DATA, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY);
}

bool has_room_to_load_blas() {
  // The other libraries take a little while they are set up.
  constexpr std::size_t kForOthers = std::size_t{4} << 20;
  return can_map(kBuffer + kForOthers);
}

int affordable_threads(int wanted) {
  static const int most = most_blas_callers();
  static const bool limited = has_address_limit();
  wanted = std::min(wanted, most);
  if (!limited) return wanted;
  const std::lock_guard lock(blas_mutex);
  static bool out_of_room = false;
  if (wanted > blas_buffers && !(out_of_room && blas_buffers > 0)) {
    map_blas_buffers(wanted);
    out_of_room = blas_buffers < wanted;
  }
  if (blas_buffers == 0) throw std::runtime_error(std::string(kNoRoomForBlas));
  return std::min(wanted, blas_buffers);
}

}  // namespace noisestab::detail
