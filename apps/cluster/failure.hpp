#pragma once

#include <stdexcept>
#include <string>

namespace noisestab::app {

/// An error with its exit status, as it travels between ranks.
struct Failure : std::runtime_error {
  Failure(int exit_status, const std::string& message) : std::runtime_error(message), status(exit_status) {}
  int status;
};

/// The exception that is being handled: 2 for bad input, 3 for a request without an answer, and 1 for the rest.
[[nodiscard]] Failure current_failure();

/// The status by which a rank says that it got SIGINT or SIGTERM.
inline constexpr int kInterrupted = -1;

/// From now on the first SIGINT or SIGTERM only sets a flag, and a second one ends the process.
void catch_interrupts();
[[nodiscard]] bool interrupted();

}  // namespace noisestab::app
