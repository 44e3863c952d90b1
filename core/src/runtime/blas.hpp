#pragma once

#include <string_view>

// What OpenBLAS needs of those who call it from their own threads.

namespace noisestab::detail {

/// Holds OpenBLAS to one thread while any instance lives. Its sums depend on its thread count, and its threads would
/// compete with ours. Its OpenMP build is held for the calling thread and its teams.
class SerialBlas {
 public:
  SerialBlas();
  ~SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;
};

/// OpenMP's default for the calling thread, as it was outside any SerialBlas.
[[nodiscard]] int default_threads();

/// At most `wanted`. OpenBLAS has a fixed number of buffers, of which each caller takes one, and it crashes beyond
/// that. Under a limit on the address space it would try for ever to map one, so they are mapped here, while there is
/// room. Throws std::runtime_error if there is none for the first.
[[nodiscard]] int affordable_threads(int wanted);

[[nodiscard]] bool has_address_limit();

/// Some builds of OpenBLAS map a buffer while they are set up, even for one thread. This may be called before that.
[[nodiscard]] bool has_room_to_load_blas();

inline constexpr std::string_view kNoRoomForBlas =
    "The limit on memory leaves no room for the 128 MiB that OpenBLAS maps; raise ulimit -v.";

}  // namespace noisestab::detail
