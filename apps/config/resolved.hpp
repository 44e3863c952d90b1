#pragma once

#include <utility>

#include "config/config.hpp"

namespace noisestab::app {

/// A config as TOML that stands on its own. Small matrices are inline, and larger ones in files beside it.
struct ResolvedConfig {
  std::string toml;
  /// The file names that the text uses, with the config's matrices.
  std::vector<std::pair<std::string, const Matrix*>> matrix_files;
  /// Each setting's dotted key, with a checksum of its value as written.
  std::vector<std::pair<std::string, std::uint64_t>> checksums;
};

/// With `all_inline`, it needs no files.
[[nodiscard]] ResolvedConfig resolved_config(const Config& config, bool all_inline = false);

}  // namespace noisestab::app
