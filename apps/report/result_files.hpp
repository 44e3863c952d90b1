#pragma once

#include "formats/output_folder.hpp"
#include "report/summary.hpp"

namespace noisestab::app {

/// Stages every file of a run but its summary.
void stage_results(const Plan& plan, const Results& results, const RunFacts& facts, std::string_view format,
                   OutputFolder& folder);

}  // namespace noisestab::app
