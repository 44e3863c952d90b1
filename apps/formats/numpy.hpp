#pragma once

#include "formats/matrix_data.hpp"
#include "formats/variables.hpp"

namespace noisestab::app {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

/// Any order, byte order and numeric type. A vector becomes a column. Objects are refused, never unpickled.
[[nodiscard]] MatrixData parse_npy(std::string_view bytes, std::string_view name);

/// A zip archive of such files, compressed or not.
[[nodiscard]] MatrixData parse_npz(std::string_view bytes, const Source& source);

[[nodiscard]] std::string to_npy(const MatrixData& matrix);

}  // namespace noisestab::app
