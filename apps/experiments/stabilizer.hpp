#pragma once

#include "experiments/study.hpp"

namespace noisestab::app {

/// A plan with the design and its gain, and no experiments yet. Throws NoSolution if no stabilizer or no gain can do
/// what the config asks.
[[nodiscard]] Plan plan_stabilizer(Config config, const Stages& stages);

/// For a plain design of one plant: a sentence on the modal design, if that is estimated to need under a tenth of the
/// norm. It is quick, and no job.
[[nodiscard]] std::optional<std::string> advice_on_least(const Config& config, const Execution& execution);

}  // namespace noisestab::app
