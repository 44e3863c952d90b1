#pragma once

#include "arguments.hpp"
#include "console.hpp"
#include "formats/matrix_data.hpp"
#include "output/output_folder.hpp"
#include "study/plan.hpp"

// What the commands share.

namespace noisestab::app {

/// Stages that run on the threads asked for and show their progress. Both arguments must outlive the result.
[[nodiscard]] Stages shown_stages(const Arguments& arguments, Console& console);

/// The command's files as square matrices of one size.
[[nodiscard]] std::vector<MatrixData> read_square_matrices(const Arguments& arguments, Console& console);

/// Whether no entry of any matrix has an imaginary part.
[[nodiscard]] bool all_real(const std::vector<MatrixData>& matrices);

/// Prints the summary as JSON, in words, or not at all, as asked.
void print_summary(const Arguments& arguments, Console& console, const std::string& json, const std::string& words);

/// Adds summary.json to the staged files, moves them into place, and prints the summary.
void deliver(const Arguments& arguments, Console& console, OutputFolder& folder, const std::string& json,
             const std::string& words);

}  // namespace noisestab::app
