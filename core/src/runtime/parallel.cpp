#include "runtime/parallel.hpp"

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <exception>
#include <mutex>

#include "model/checks.hpp"

extern "C" {
int openblas_get_num_threads();
void openblas_set_num_threads(int threads);
}

namespace noisestab::detail {
namespace {

std::mutex blas_mutex;
int blas_holders = 0;
int blas_threads_before = 1;

struct Abandoned {};

}  // namespace

SerialBlas::SerialBlas() {
  const std::lock_guard lock(blas_mutex);
  if (blas_holders++ > 0) return;
  blas_threads_before = openblas_get_num_threads();
  if (blas_threads_before != 1) openblas_set_num_threads(1);
}

SerialBlas::~SerialBlas() {
  const std::lock_guard lock(blas_mutex);
  if (--blas_holders == 0 && blas_threads_before != 1) openblas_set_num_threads(blas_threads_before);
}

int thread_count(const Execution& execution) {
  require_nonnegative("threads", execution.threads);
  return execution.threads > 0 ? execution.threads : omp_get_max_threads();
}

Execution part_of(const Execution& execution, double from, double to) {
  if (!execution.progress) return execution;
  return {execution.threads, [=](double fraction) { execution.progress(from + fraction * (to - from)); }};
}

std::function<void()> pulse_of(const Execution& execution) {
  return [&] {
    if (execution.progress) execution.progress(0);
  };
}

void parallel_for(Index count, const Execution& execution, const std::function<void(Index, const Tick&)>& task) {
  const SerialBlas serial;
  const int threads = static_cast<int>(std::clamp<Index>(count, 1, thread_count(execution)));
  std::atomic<double> done = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
  std::atomic<Index> next = 0;
  std::mutex mutex;
  std::condition_variable all_left;
  int left = 0;
  const auto report = [&] { execution.progress(std::min(1.0, done / static_cast<double>(count))); };
  const auto guarded = [&](const auto& work) {
    try {
      work();
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };

#pragma omp parallel num_threads(threads)
  {
    const bool reports = execution.progress && omp_get_thread_num() == 0;
    for (Index index = next++; index < count && !failed; index = next++) {
      double told = 0;
      const Tick tick = [&](double fraction) {
        if (failed) throw Abandoned{};
        told += fraction;
        if (execution.progress && fraction != 0) done += fraction;
        if (reports) report();
      };
      guarded([&] {
        task(index, tick);
        tick(1 - told);
      });
    }
    // The calling thread goes on reporting, and so can still cancel, while others finish.
    std::unique_lock lock(mutex);
    const auto finished = [&, team = omp_get_num_threads()] { return left == team; };
    ++left;
    all_left.notify_one();
    while (reports && !failed && !all_left.wait_for(lock, std::chrono::milliseconds(50), finished)) guarded(report);
  }
  if (failure) std::rethrow_exception(failure);
  if (execution.progress) execution.progress(1);
}

}  // namespace noisestab::detail
