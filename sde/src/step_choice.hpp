#pragma once

#include <noisestab/sde/stepping.hpp>

namespace noisestab::detail {

/// The tolerance that an empty StepOptions::tolerance stands for.
[[nodiscard]] double default_tolerance(double mean_square_abscissa, double end_time);

/// plan_steps, where an automatic step is also at most `longest`.
[[nodiscard]] TimeGrid plan_grid(const LinearSde& system, const StepOptions& options, double longest);

}  // namespace noisestab::detail
