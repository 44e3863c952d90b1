#pragma once

#include "experiments/study.hpp"

namespace noisestab::app {

/// What may differ between equal runs.
struct RunFacts {
  double seconds = 0;
  int threads = 1;
  int ranks = 1;
};

/// The file of each system's certificate.
[[nodiscard]] std::vector<std::string> certificate_files(const Plan& plan);

[[nodiscard]] std::string summary_json(const Plan& plan, const Results& results);
[[nodiscard]] std::string run_json(const RunFacts& facts);
/// The resolved config, the size of the work and the warnings that are known before a run.
[[nodiscard]] std::string check_json(const Plan& plan);

}  // namespace noisestab::app
