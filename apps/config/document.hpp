#pragma once

#include <toml++/toml.h>

#include <string>
#include <vector>

// A config as a tree of TOML values.

namespace noisestab::app {

/// The source of values from the command line.
inline constexpr std::string_view kSettingSource = "--set";

/// Throws InputError for text that is not TOML.
[[nodiscard]] toml::table parse_document(std::string bytes, const std::string& name, std::vector<std::string>& notes);

/// Applies KEY=VALUE, with a dotted key and a TOML value or a bare word. After `system` comes a system's name or its
/// number from 1, unless there is only one.
void apply_setting(toml::table& document, const std::string& setting);

}  // namespace noisestab::app
