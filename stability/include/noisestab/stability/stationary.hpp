#pragma once

#include <noisestab/stability/abscissa.hpp>
#include <optional>

namespace noisestab {

struct StationaryCovariance {
  /// The X with L(X) + BBᵀ = 0, to which E xxᵀ tends from any start.
  Matrix covariance{};
  /// Its trace, the stationary E|x|², with its bounds.
  double mean_square = 0;
  Bounds bounds{};
  /// ‖L(X) + BBᵀ‖ over ‖L‖‖X‖ + ‖BBᵀ‖ for X as it is rounded, in coordinates that balance the system.
  double residual = 0;
  /// As in Abscissa.
  bool proven = true;
};

/// For a system with additive noise B dV; without any, X is zero. Empty unless the verdict is that it is stable.
/// It costs about as much as a certificate.
[[nodiscard]] std::optional<StationaryCovariance> stationary_covariance(const LinearSde& system,
                                                                        const Execution& execution = {});

}  // namespace noisestab
