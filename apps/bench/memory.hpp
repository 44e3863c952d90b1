#pragma once

#include <malloc.h>

#include <fstream>
#include <functional>
#include <string>

namespace noisestab::bench {

/// Makes every large allocation fresh memory from the system, as the first one in a program is, while it lives.
struct FreshMemory {
  FreshMemory() {
    malloc_trim(0);
    mallopt(M_MMAP_THRESHOLD, 1 << 16);
  }
  ~FreshMemory() { mallopt(M_MMAP_THRESHOLD, 1 << 25); }
  FreshMemory(const FreshMemory&) = delete;
  FreshMemory& operator=(const FreshMemory&) = delete;
};

inline double process_bytes(const std::string& field) {
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string word; status >> word && word != field;) {
  }
  status >> kibibytes;
  return 1024 * kibibytes;
}

/// By how many bytes the process's resident memory rises at most during some work.
inline double peak_bytes(const std::function<void()>& work) {
  malloc_trim(0);
  std::ofstream("/proc/self/clear_refs") << "5";  // resets the high-water mark
  const double before = process_bytes("VmRSS:");
  work();
  return process_bytes("VmHWM:") - before;
}

}  // namespace noisestab::bench
