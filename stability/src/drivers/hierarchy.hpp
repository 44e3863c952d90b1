#pragma once

#include <functional>

#include "drivers/excursions.hpp"
#include "solvers/rightmost.hpp"

// How long a hierarchy has to be. All takes a scaled system.

namespace noisestab::detail {

/// Enough for the resonances that a swinging driver can have with the drift.
[[nodiscard]] Lengths first_lengths(const LinearSde& system);
/// Longer by about a half, and of the other parity: an odd number of Hermite polynomials sees the driver rest at zero,
/// and an even number does not.
[[nodiscard]] Lengths next_lengths(Lengths lengths);
[[nodiscard]] bool is_affordable(const LinearSde& system, const Lengths& lengths);

struct HierarchyRate {
  /// That of the longest hierarchy that was tried; NaN if there was none.
  double value = kNaN;
  /// An estimate; infinite if it did not converge.
  double error = kInfinity;
  Lengths lengths{};
};

/// The mean-square abscissa, from ever longer hierarchies. The absolute accuracy must not be zero.
[[nodiscard]] HierarchyRate hierarchy_rate(const LinearSde& system, const Excursions& excursions, Accuracy accuracy,
                                           const std::function<void()>& pulse);

}  // namespace noisestab::detail
