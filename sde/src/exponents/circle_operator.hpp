#pragma once

#include <noisestab/core/linear_sde.hpp>
#include <optional>

// In the plane, the direction of x is a diffusion on the circle, and log|x| is an integral along it. So the exponents
// follow from an operator on periodic functions, with no sampling. Its Fourier series is lengthened until it resolves
// the density and the result stands still; that fails if the matrices share an eigenvector, or nearly so.

namespace noisestab::detail {

struct Computed {
  double value = 0;
  /// An estimate.
  double error = 0;
};

/// For a 2×2 Stratonovich system.
[[nodiscard]] std::optional<Computed> circle_exponent(const LinearSde& system);
[[nodiscard]] std::optional<Computed> circle_moment_exponent(const LinearSde& system, double power);

}  // namespace noisestab::detail
