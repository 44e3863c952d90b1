#pragma once

#include <noisestab/core/linear_sde.hpp>

namespace noisestab {

struct Bounds {
  double lower = 0;
  double upper = 0;
};

enum class Verdict {
  stable,        ///< The upper bound is negative.
  unstable,      ///< The lower bound is positive.
  marginal,      ///< The bounds hold zero, and are as close as the rounding of the system's entries allows.
  inconclusive,  ///< The bounds hold zero, and are wider than that.
};

struct Abscissa {
  /// The best estimate. It lies in `bounds`, and is 0 if the verdict is marginal.
  double value = 0;
  /// They enclose the exact value for the given matrices, rounding errors included.
  Bounds bounds{};
  Verdict verdict = Verdict::inconclusive;
  /// False if the bounds are only an estimate of the error, as under drivers other than chains and telegraph noise.
  bool proven = true;
};

struct AbscissaOptions {
  /// The search aims at bounds within this relative distance of the value. They stay wider where rounding forbids it.
  double tolerance = 1e-9;
  Execution execution{};
};

/// Growth rate of E|x|²: the rightmost eigenvalue of X ↦ AX + XAᵀ + Σ NₖXNₖᵀ, with A the Itô drift.
/// The true value lies in `bounds`, also when the iteration stops early. Above n = 20 the method is matrix-free, with
/// O(n³) time an iteration and O(n²) memory; up to n = 100 it falls back on dense factors if the bounds stay wide.
///
/// With drivers it is that of coupled equations: one for each mode of the chains, times a hierarchy of levels for the
/// other drivers, which is lengthened until it has converged. If it does not, the verdict is inconclusive.
[[nodiscard]] Abscissa mean_square_abscissa(const LinearSde& system, const AbscissaOptions& options = {});

/// The largest real part of an eigenvalue of A, with bounds of the same kind. O(n³).
[[nodiscard]] Abscissa drift_abscissa(const MatrixRef& drift, const AbscissaOptions& options = {});

}  // namespace noisestab
