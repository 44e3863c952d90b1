#pragma once

#include <noisestab/core/linear_sde.hpp>
#include <optional>
#include <vector>

namespace noisestab {

/// A positive definite X for which AX + XAᵀ + Σ NₖXNₖᵀ, with A the Itô drift, is negative definite. That proves
/// mean-square stability, and both properties are verified for X exactly as returned.
/// Empty if the system is not stable, and also if rounding X to doubles spoils it, as it does at gains near 1e8.
/// Throws std::invalid_argument if the system has drivers.
[[nodiscard]] std::optional<Matrix> lyapunov_certificate(const LinearSde& system, const Execution& execution = {});

/// The same under chains and telegraph noise: a positive definite Xᵢ for each mode, for which
/// AᵢXᵢ + XᵢAᵢᵀ + Σ NₖXᵢNₖᵀ + Σⱼ qⱼᵢXⱼ is negative definite. Aᵢ is the Itô drift in mode i, and q the generator.
/// The modes of several drivers are combined with the last one's running fastest; a telegraph noise has +deviation
/// first. Empty where there is none, as under any other driver.
[[nodiscard]] std::vector<Matrix> mode_certificates(const LinearSde& system, const Execution& execution = {});

}  // namespace noisestab
