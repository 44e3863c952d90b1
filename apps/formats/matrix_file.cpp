#include "formats/matrix_file.hpp"

#include "formats/limits.hpp"
#include "formats/matrix_market.hpp"
#include "formats/text.hpp"
#include "formats/text_matrix.hpp"

namespace noisestab::app {

MatrixData read_matrix(const std::filesystem::path& path) {
  const std::string name = path.string();
  std::vector<std::string> notes;
  const std::string text = decode_text(read_file(path, kLargestMatrixFile), name, notes);
  MatrixData matrix = is_matrix_market(text) ? parse_matrix_market(text, name) : parse_text_matrix(text, name);
  matrix.notes.insert(matrix.notes.begin(), notes.begin(), notes.end());
  return matrix;
}

}  // namespace noisestab::app
