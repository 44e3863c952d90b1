#pragma once

#include <noisestab/sde/stepping.hpp>

namespace noisestab::detail {

/// plan_steps, where an automatic step is also at most `longest`.
[[nodiscard]] TimeGrid plan_grid(const LinearSde& system, const StepOptions& options, double longest);

}  // namespace noisestab::detail
