#pragma once

#include <optional>
#include <vector>
#include "formats/matrix_data.hpp"
#include "formats/variables.hpp"

namespace noisestab::app {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

/// Any order, byte order and numeric type. A vector becomes a column. Objects are refused, never unpickled.
[[nodiscard]] MatrixData parse_npy(std::string_view bytes, std::string_view name);

/// A zip archive of such files, compressed or not.
[[nodiscard]] MatrixData parse_npz(std::string_view bytes, const Source& source);

[[nodiscard]] std::string to_npy(const MatrixData& matrix);

/// The 128 bytes that come before the entries.
[[nodiscard]] std::string npy_header(const MatrixData& matrix);
[[nodiscard]] std::vector<double> npy_shape(std::string_view bytes, std::string_view name);

/// A large square matrix of doubles, straight from its file. Empty for any other file.
[[nodiscard]] std::optional<MatrixData> read_large_npy(const std::string& path);

}  // namespace noisestab::app
