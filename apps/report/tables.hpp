#pragma once

#include "experiments/study.hpp"
#include "formats/output_folder.hpp"

namespace noisestab::app {

/// The CSV files of the experiments that were run.
void stage_tables(const Plan& plan, const Results& results, OutputFolder& folder);

}  // namespace noisestab::app
