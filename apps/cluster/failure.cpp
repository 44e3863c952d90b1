#include "cluster/failure.hpp"

#include <atomic>
#include <csignal>
#include <noisestab/core/types.hpp>

namespace noisestab::app {
namespace {

std::atomic<bool> interrupt_flag = false;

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
  action.sa_handler = [](int /*signal*/) { interrupt_flag = true; };
  action.sa_flags = SA_RESTART;
  // A scheduler and a launcher may both send SIGTERM, but a second Ctrl-C means "now".
  sigaction(SIGTERM, &action, nullptr);
  action.sa_flags = static_cast<int>(SA_RESTART | SA_RESETHAND);
  sigaction(SIGINT, &action, nullptr);
}

bool interrupted() { return interrupt_flag; }

}  // namespace noisestab::app
