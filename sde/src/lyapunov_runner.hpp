#pragma once

#include <noisestab/sde/lyapunov.hpp>

#include "stepper.hpp"

// The parts of lyapunov_exponents, for callers that plan before they run.

namespace noisestab::detail {

/// Checks the options too.
[[nodiscard]] TimeGrid plan_lyapunov(const LinearSde& given, const LyapunovOptions& options);
[[nodiscard]] LyapunovSpectrum sample_lyapunov(const LinearSde& given, const TimeGrid& grid,
                                               const LyapunovOptions& options);

/// A plan for exponents that are known without sampling has a single step.
[[nodiscard]] inline bool needs_paths(const TimeGrid& grid) { return grid.steps > 1; }

/// How many of the grid's intervals are left out.
[[nodiscard]] Index burn_in_records(const LyapunovOptions& options);

/// The time in which the logarithms of the weights |x|^power part by about 1 at most.
[[nodiscard]] double parting_time(const WorkingSystem& system, double power);

/// `which` counts the powers, each of which has its own random numbers.
[[nodiscard]] MomentExponent moment_exponent(const WorkingSystem& system, const Stepper& stepper, const TimeGrid& grid,
                                             const LyapunovOptions& options, std::size_t which,
                                             const Execution& execution);

}  // namespace noisestab::detail
