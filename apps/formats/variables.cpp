#include "formats/variables.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "formats/limits.hpp"
#include "formats/text.hpp"

namespace noisestab::app {

std::size_t pick_variable(const Source& source, const std::vector<std::string>& names) {
  if (names.empty()) throw InputError(fmt::format("{}: the file holds no variables; save it again.", source.file));
  if (source.variable.empty() && names.size() == 1) return 0;
  // Of variables saved twice, the later counts.
  const auto found = std::find(names.rbegin(), names.rend(), source.variable);
  if (!source.variable.empty() && found != names.rend()) return names.rend() - found - 1;

  std::vector<std::string> shown(std::min<std::size_t>(names.size(), 50));
  std::transform(names.begin(), names.begin() + std::ssize(shown), shown.begin(), excerpt);
  throw InputError(fmt::format(
      "{0}: {1}. It holds {2}{3}; pick one as {0}:NAME.", source.file,
      source.variable.empty() ? "the file has several variables" : "there is no variable " + excerpt(source.variable),
      fmt::join(shown, ", "), shown.size() < names.size() ? " and more" : ""));
}

}  // namespace noisestab::app
