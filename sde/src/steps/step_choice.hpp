#pragma once

#include <limits>
#include <noisestab/sde/stepping.hpp>

namespace noisestab::detail {

/// plan_steps, where an automatic step is also at most `longest`, and resolves all matrices that do not commute.
/// Exponents and adaptive gains need that, since the second moment does not vouch for single paths.
[[nodiscard]] TimeGrid plan_resolving(const LinearSde& system, const StepOptions& options,
                                      double longest = std::numeric_limits<double>::infinity());

}  // namespace noisestab::detail
