#pragma once

#include <noisestab/core/linear_sde.hpp>
#include <optional>

namespace noisestab {

/// A positive definite X for which AX + XAᵀ + Σ NₖXNₖᵀ, with A the Itô drift, is negative definite. That proves
/// mean-square stability, and both properties are verified for X exactly as returned.
/// Empty if the system is not stable, and also if rounding X to doubles spoils it, as it does at gains near 1e8.
[[nodiscard]] std::optional<Matrix> lyapunov_certificate(const LinearSde& system, const Execution& execution = {});

}  // namespace noisestab
