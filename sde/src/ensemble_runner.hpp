#pragma once

#include <noisestab/sde/ensemble.hpp>

namespace noisestab::detail {

/// The samples of simulate(), on a grid that is already planned. The exact moments and the flag are left out.
[[nodiscard]] Ensemble sample_ensemble(const LinearSde& system, const TimeGrid& grid, const EnsembleOptions& options);

/// Adds what sample_ensemble leaves out.
void compare_with_exact(const LinearSde& system, const EnsembleOptions& options, Ensemble& ensemble);

}  // namespace noisestab::detail
