#include "formats/limits.hpp"

#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

namespace noisestab::app {
namespace {

double usable_memory() {
  const auto page = static_cast<double>(sysconf(_SC_PAGESIZE));
  double bytes = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * page;
  double mapped_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages;
  if (rlimit limit{}; getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    bytes = std::min(bytes, static_cast<double>(limit.rlim_cur) - mapped_pages * page);
  }
  if (rlimit limit{}; getrlimit(RLIMIT_DATA, &limit) == 0) bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));

  std::string group;
  for (std::ifstream groups("/proc/self/cgroup"); std::getline(groups, group) && !group.starts_with("0::");)
    group.clear();
  for (group.erase(0, 3);; group.erase(group.rfind('/'))) {
    if (double limit = 0; std::ifstream("/sys/fs/cgroup" + group + "/memory.max") >> limit)
      bytes = std::min(bytes, limit);
    if (group.find('/') == std::string::npos) return bytes;
  }
}

}  // namespace

std::string in_bytes(double bytes) {
  for (const char* unit : {"bytes", "KiB", "MiB", "GiB"}) {
    if (bytes < 1000) return fmt::format("{:.3g} {}", bytes, unit);
    bytes /= 1024;
  }
  return fmt::format("{:.3g} TiB", bytes);
}

void require_memory(double bytes, std::string_view what, std::string_view remedy) {
  if (bytes < 1e6) return;
  const double usable = usable_memory();
  if (bytes <= usable) return;
  throw InputError(fmt::format("{} needs about {} of memory, and {} is available: {}.", what, in_bytes(bytes),
                               in_bytes(usable), remedy));
}

void require_shape(std::string_view place, double rows, double cols, bool complex) {
  if (!(std::min(rows, cols) >= 1 && std::max(rows, cols) <= kMostRows)) {
    throw InputError(fmt::format("{}: the matrix is {:.0f}×{:.0f}, but rows and columns must number from 1 to {}.",
                                 place, rows, cols, kMostRows));
  }
  // Readers hold up to two copies.
  require_memory(rows * cols * (complex ? 32 : 16), fmt::format("{}: a {:.0f}×{:.0f} matrix", place, rows, cols),
                 "use a smaller one, or a larger machine");
}

}  // namespace noisestab::app
