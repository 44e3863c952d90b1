#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace noisestab::app {

/// Where a matrix comes from: a file and, for formats that hold several, perhaps a variable in it.
struct Source {
  std::string file;
  std::string variable{};
};

/// The position of the variable asked for, or of the only one. Otherwise throws InputError with the list.
[[nodiscard]] std::size_t pick_variable(const Source& source, const std::vector<std::string>& names);

}  // namespace noisestab::app
