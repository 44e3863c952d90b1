#pragma once

#include "report/figures.hpp"

namespace noisestab::app {

/// One page that needs no network: the verdict, then the evidence for each experiment.
[[nodiscard]] std::string report_html(const Plan& plan, const Results& results, const Figures& figures);

}  // namespace noisestab::app
