#pragma once

#include <functional>
#include <noisestab/core/types.hpp>

namespace noisestab::detail {

/// Holds OpenBLAS to one thread while any instance lives. Its sums depend on its thread count, and its threads would
/// compete with ours.
class SerialBlas {
 public:
  SerialBlas();
  ~SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;
};

[[nodiscard]] int thread_count(const Execution& execution);

/// The same execution, for the part of a job between two fractions of its progress.
[[nodiscard]] Execution part_of(const Execution& execution, double from, double to);

/// Reports the progress 0, which lets the caller cancel work whose length is not known. `execution` must outlive it.
[[nodiscard]] std::function<void()> pulse_of(const Execution& execution);

/// Tells how much more of a task is done, as a fraction of it. Throws once the loop is being abandoned.
using Tick = std::function<void(double)>;

/// Runs task(0), ..., task(count − 1) on threads, starting them in that order.
/// The first exception ends the loop and is thrown again outside it.
void parallel_for(Index count, const Execution& execution, const std::function<void(Index, const Tick&)>& task);

}  // namespace noisestab::detail
