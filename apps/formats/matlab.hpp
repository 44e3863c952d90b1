#pragma once

#include "formats/matrix_data.hpp"
#include "formats/variables.hpp"

namespace noisestab::app {

/// Whether these bytes are a binary .mat file of version 4 to 7.3.
[[nodiscard]] bool is_matlab(std::string_view bytes);

/// Reads the file, whose bytes these are, through matio. The variable may be dense or sparse.
[[nodiscard]] MatrixData read_matlab(std::string_view bytes, const Source& source);

/// In version 5, which every MATLAB, Octave and SciPy reads.
[[nodiscard]] std::string to_matlab(const MatrixData& matrix, std::string_view variable);

}  // namespace noisestab::app
