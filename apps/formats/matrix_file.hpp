#pragma once

#include <filesystem>

#include "formats/matrix_data.hpp"

namespace noisestab::app {

/// Reads a matrix in any known format, which it tells from the content. Throws InputError.
[[nodiscard]] MatrixData read_matrix(const std::filesystem::path& path);

}  // namespace noisestab::app
