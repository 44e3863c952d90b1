#include "parallel.hpp"

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>

#include "checks.hpp"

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

void parallel_for(Index count, const Execution& execution, const std::function<void(Index, const Tick&)>& task) {
  const SerialBlas serial;
  const int threads = static_cast<int>(std::clamp<Index>(count, 1, thread_count(execution)));
  std::atomic<double> done = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
  std::atomic<Index> next = 0;

#pragma omp parallel num_threads(threads)
  for (Index index = next++; index < count && !failed; index = next++) {
    double told = 0;
    const Tick tick = [&](double fraction) {
      if (failed) throw Abandoned{};
      if (!execution.progress) return;
      told += fraction;
      done += fraction;
      if (omp_get_thread_num() == 0) execution.progress(std::min(1.0, done / static_cast<double>(count)));
    };
    try {
      task(index, tick);
      tick(1 - told);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
  if (execution.progress) execution.progress(1);
}

}  // namespace noisestab::detail
