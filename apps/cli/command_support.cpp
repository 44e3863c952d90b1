#include "command_support.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "formats/limits.hpp"
#include "formats/matrix_file.hpp"

namespace noisestab::app {

Stages shown_stages(const Arguments& arguments, Console& console) {
  return [&](const std::string& name) -> Execution {
    console.begin_stage(name);
    return {arguments.threads, [&](double fraction) { console.show_progress(fraction); }};
  };
}

std::vector<MatrixData> read_square_matrices(const Arguments& arguments, Console& console) {
  std::vector<MatrixData> matrices;
  for (const std::string& file : arguments.files) {
    const MatrixData& matrix = matrices.emplace_back(read_matrix(file));
    for (const std::string& note : matrix.notes) console.note(note);
    for (const Warning& warning : matrix.warnings) console.warn(warning.message);
    const Index rows = matrix.real.rows();
    if (rows != matrix.real.cols()) {
      throw InputError(fmt::format("{}: the matrix is {}×{}; it must be square.", file, rows, matrix.real.cols()));
    }
    if (const Index n = matrices[0].real.rows(); rows != n) {
      throw InputError(
          fmt::format("{0}: the matrix is {1}×{1}; all must have the size of the first, {2}×{2}.", file, rows, n));
    }
  }
  return matrices;
}

bool all_real(const std::vector<MatrixData>& matrices) {
  return std::ranges::all_of(matrices, [](const MatrixData& matrix) { return matrix.imag.isZero(0); });
}

void print_summary(const Arguments& arguments, Console& console, const std::string& json, const std::string& words) {
  console.clear_bar();
  if (arguments.json || !arguments.quiet) print_result(arguments.json ? json : words);
}

void deliver(const Arguments& arguments, Console& console, OutputFolder& folder, const std::string& json,
             const std::string& words) {
  folder.stage("summary.json", json);
  for (const std::string& note : folder.commit()) console.note(note);
  print_summary(arguments, console, json, words);
}

}  // namespace noisestab::app
