#include "cluster/failure.hpp"

#include <atomic>
#include <csignal>
#include <ctime>
#include <noisestab/core/types.hpp>

namespace noisestab::app {
namespace {

/// In milliseconds of the monotonic clock; 0 before the first signal.
std::atomic<std::int64_t> interrupt_time = 0;

void on_interrupt(int signal) {
  // One request may arrive twice, as from a scheduler and through its launcher, or to a process and to its group.
  constexpr std::int64_t kSameRequest = 20;
  timespec clock{};
  clock_gettime(CLOCK_MONOTONIC, &clock);
  const std::int64_t now = 1 + clock.tv_sec * 1000 + clock.tv_nsec / 1'000'000;
  if (std::int64_t first = 0; interrupt_time.compare_exchange_strong(first, now) || now - first < kSameRequest) return;
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

}  // namespace

Failure current_failure() {
  try {
    throw;
  } catch (const Failure& failure) {
    return failure;
  } catch (const NoSolution& error) {
    return {3, error.what()};
  } catch (const std::invalid_argument& error) {
    return {2, error.what()};
  } catch (const std::bad_alloc&) {
    return {1, "Out of memory."};
  } catch (const std::exception& error) {
    return {1, error.what()};
  }
}

void catch_interrupts() {
  struct sigaction action {};
  action.sa_handler = on_interrupt;
  action.sa_flags = SA_RESTART;
  sigaction(SIGTERM, &action, nullptr);
  sigaction(SIGINT, &action, nullptr);
}

bool interrupted() { return interrupt_time != 0; }

}  // namespace noisestab::app
