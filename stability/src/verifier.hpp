#pragma once

#include <noisestab/core/linear_sde.hpp>

#include "root_search.hpp"
#include "wide.hpp"

namespace noisestab::detail {

/// sX − L(X) for a symmetric X, with about the given error if that can be had.
[[nodiscard]] Wide exact_residual(const LinearSde& system, double shift, const Wide& x, double error);

/// Volumes grow with the trace, so in either calculus α is at least 2·trace/n. This is that number, rounded down.
[[nodiscard]] double bound_by_trace(const Matrix& drift);

/// Proves on which side of the mean-square abscissa α a number s lies.
///
/// Let X be symmetric with sX − L(X) positive definite. If X is positive definite, then α < s. If X has a negative
/// eigenvalue, then α ≥ s, because for α < s the inverse of s − L keeps matrices positive. Both tests are made on the
/// system's own matrices, in twice the working precision and with bounds of all rounding errors, so they hold
/// however X was found.
class Verifier {
 public:
  /// The operator is the system's. All arguments must outlive the verifier.
  Verifier(const LinearSde& system, const MomentOperator& op, Resolvent& resolvent)
      : system_(system), op_(op), resolvent_(resolvent) {}

  /// Proven bounds that need no solve, with the upper one as value.
  [[nodiscard]] Bracket first_bounds() const;

  /// Solves (s − L)X = I with iterative refinement, and tests the result.
  [[nodiscard]] Side side(double shift);
  /// The same, with what a search needs to interpolate.
  [[nodiscard]] Probe probe(double shift);

  /// Whether the X of a probe that found 0 above α still proves stability when it is rounded to doubles.
  [[nodiscard]] bool holds_when_rounded() const;

  /// X of the last probe.
  [[nodiscard]] const Wide& solution() const { return solution_; }

 private:
  const LinearSde& system_;
  const MomentOperator& op_;
  Resolvent& resolvent_;
  Wide solution_;
};

}  // namespace noisestab::detail
