#pragma once

#include <fmt/format.h>

#include <cmath>
#include <string>
#include <string_view>

namespace noisestab::app {

/// Builds a CSV file whose numbers read back exactly and whose text stays text.
class CsvWriter {
 public:
  explicit CsvWriter(std::string_view header) : text_(fmt::format("{}\n", header)) {}

  /// Adds cells to the current row.
  template <class... Cells>
  CsvWriter& add(const Cells&... cells) {
    ((append(cells), text_ += ','), ...);
    return *this;
  }
  void end_row() { text_.back() = '\n'; }
  [[nodiscard]] std::string take() { return std::move(text_); }

 private:
  void append(std::string_view text);
  void append(double number);
  void append(std::int64_t number) { fmt::format_to(std::back_inserter(text_), "{}", number); }

  std::string text_;
};

}  // namespace noisestab::app
