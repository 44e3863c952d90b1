#pragma once

#include <chrono>
#include <string>
#include <string_view>

namespace noisestab::app {

/// Everything that goes to standard error. On a terminal a slow stage shows a bar with the time left. In a log it gets
/// one plain line.
class Console {
 public:
  explicit Console(bool quiet);
  ~Console() { clear_bar(); }
  Console(const Console&) = delete;
  Console& operator=(const Console&) = delete;

  void begin_stage(std::string name);
  void show_progress(double fraction);
  void clear_bar();

  /// Left out if quiet.
  void inform(std::string_view line);
  void warn(std::string_view message);
  /// What a reader skipped or assumed. It is printed even if quiet, since nothing may be misread in silence.
  void note(std::string_view message);

 private:
  using Clock = std::chrono::steady_clock;

  void print(std::string_view prefix, std::string_view line);

  bool quiet_;
  bool terminal_;
  std::string stage_;
  Clock::time_point started_;
  Clock::time_point next_update_;
  bool bar_shown_ = false;
};

/// Writes to standard output, and throws std::runtime_error if that fails.
void print_result(std::string_view text);

}  // namespace noisestab::app
