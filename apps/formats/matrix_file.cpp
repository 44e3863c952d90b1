#include "formats/matrix_file.hpp"

#include <fmt/format.h>

#include "formats/binary.hpp"
#include "formats/bracket_matrix.hpp"
#include "formats/limits.hpp"
#include "formats/matlab.hpp"
#include "formats/matrix_market.hpp"
#include "formats/numpy.hpp"
#include "formats/octave_text.hpp"
#include "formats/text.hpp"
#include "formats/text_matrix.hpp"

namespace noisestab::app {
namespace {

MatrixData checked_finite(MatrixData matrix, const Source& source) {
  for (Index k = 0; k < matrix.real.size(); ++k) {
    if (std::isfinite(matrix.real(k)) && (!matrix.is_complex() || std::isfinite(matrix.imag(k)))) continue;
    throw InputError(
        fmt::format("{}: the entry in row {}, column {} is not a finite number; replace it with its value.",
                    source.file, k % matrix.real.rows() + 1, k / matrix.real.rows() + 1));
  }
  return matrix;
}

void require_no_variable(const Source& source) {
  if (source.variable.empty()) return;
  throw InputError(
      fmt::format("{}: this format holds one matrix without a name; leave out :{}.", source.file, source.variable));
}

MatrixData parse_text(std::string bytes, const Source& source) {
  std::vector<std::string> notes;
  const std::string text = decode_text(std::move(bytes), source.file, notes);
  const bool octave = is_octave_text(text);
  if (!octave) require_no_variable(source);
  // Without its banner, a list of coordinates would pass for a table.
  if (lowercase(source.file).ends_with(".mtx") && !is_matrix_market(text)) {
    throw InputError(
        fmt::format("{}:1: the banner %%MatrixMarket is missing; restore it or, if this is a plain table, end the "
                    "file's name in .txt.",
                    source.file));
  }
  MatrixData matrix = octave                    ? parse_octave_text(text, source)
                      : is_matrix_market(text)  ? parse_matrix_market(text, source.file)
                      : is_bracket_matrix(text) ? parse_bracket_matrix(text, source.file)
                                                : parse_text_matrix(text, source.file);
  matrix.notes.insert(matrix.notes.begin(), notes.begin(), notes.end());
  return matrix;
}

std::string to_csv(const MatrixData& matrix) {
  std::string text;
  for (Index row = 0; row < matrix.real.rows(); ++row) {
    for (Index col = 0; col < matrix.real.cols(); ++col) {
      fmt::format_to(std::back_inserter(text), "{}", matrix.real(row, col));
      if (matrix.is_complex()) fmt::format_to(std::back_inserter(text), "{:+}j", matrix.imag(row, col));
      text += col + 1 < matrix.real.cols() ? ',' : '\n';
    }
  }
  return text;
}

}  // namespace

Source split_source(const std::string& text) {
  std::error_code ignored;
  const std::size_t colon = text.rfind(':');
  if (colon == std::string::npos || text.find_first_of("/\\", colon) != std::string::npos ||
      std::filesystem::exists(text, ignored)) {
    return {text};
  }
  return {text.substr(0, colon), text.substr(colon + 1)};
}

MatrixData parse_matrix(std::string bytes, const Source& source) {
  if (bytes.starts_with("\x1f\x8b"))
    bytes = Bytes(bytes, source.file).inflated(Bytes::Wrapping::gzip, kLargestMatrixFile);
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("PK\x05\x06"))
    return checked_finite(parse_npz(bytes, source), source);
  if (!bytes.starts_with(kNpyMagic)) return checked_finite(parse_text(std::move(bytes), source), source);
  require_no_variable(source);
  return checked_finite(parse_npy(bytes, source.file), source);
}

MatrixData read_matrix(const std::filesystem::path& path) {
  const Source source = split_source(path.string());
  std::string bytes = read_file(source.file, kLargestMatrixFile);
  // In another format, a few bytes could look like the unsigned header of a .mat file by chance.
  const bool other = bytes.starts_with(kNpyMagic) || bytes.starts_with("PK") || bytes.starts_with("\x1f\x8b");
  return !other && is_matlab(bytes) ? checked_finite(read_matlab(bytes, source), source)
                                    : parse_matrix(std::move(bytes), source);
}

std::string to_format(const MatrixData& matrix, std::string_view format, std::string_view variable) {
  if (format == "npy") return to_npy(matrix);
  if (format == "mat") return to_matlab(matrix, variable);
  return format == "csv" ? to_csv(matrix) : to_matrix_market(matrix);
}

}  // namespace noisestab::app
