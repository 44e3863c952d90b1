#pragma once

#include <noisestab/core/linear_sde.hpp>

#include "root_search.hpp"
#include "wide.hpp"

namespace noisestab::detail {

/// Proves on which side of the mean-square abscissa α a number s lies.
///
/// Let X be symmetric with sX − L(X) positive definite. If X is positive definite, then α < s. If X has a negative
/// eigenvalue, then α ≥ s, because for α < s the inverse of s − L keeps matrices positive. Both tests are made on the
/// system's own matrices, in twice the working precision and with bounds of all rounding errors, so they hold
/// however X was found.
class Verifier {
 public:
  /// The operator is the system's. All arguments must outlive the verifier.
  Verifier(const LinearSde& system, const MomentOperator& op, Resolvent& resolvent);

  /// Proven bounds that need no solve, with the upper one as value.
  [[nodiscard]] Bracket first_bounds() const;

  /// Solves (s − L)X = I with iterative refinement, and tests the result.
  [[nodiscard]] Probe probe(double shift);

  /// X of the last probe.
  [[nodiscard]] const Wide& solution() const { return solution_; }

  /// sX − L(X) for a symmetric X, with about the given error if that can be had.
  [[nodiscard]] Wide residual(double shift, const Wide& x, double error) const;

 private:
  const LinearSde& system_;
  const MomentOperator& op_;
  Resolvent& resolvent_;
  /// Bounds the products in L(X), relative to X.
  double size_;
  Wide solution_;
};

}  // namespace noisestab::detail
