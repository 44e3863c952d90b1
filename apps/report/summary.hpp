#pragma once

#include "experiments/study.hpp"

namespace noisestab::app {

/// The name of each system's certificate file, without the ending.
[[nodiscard]] std::vector<std::string> certificate_stems(const Plan& plan);

/// `format` is that of the matrix files.
[[nodiscard]] std::string summary_json(const Plan& plan, const Results& results, std::string_view format);
[[nodiscard]] std::string run_json(const RunFacts& facts);
/// The resolved config, the size of the work and the warnings that are known before a run.
[[nodiscard]] std::string check_json(const Plan& plan);

}  // namespace noisestab::app
