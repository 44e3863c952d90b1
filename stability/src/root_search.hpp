#pragma once

#include <functional>

#include "checks.hpp"
#include "resolvent.hpp"

// The abscissa α of a MomentOperator is found from X = (s − L)⁻¹(I). X is positive definite exactly when s > α, which
// brackets α, and n/trace(X) passes through zero there, which lets interpolation converge quickly.

namespace noisestab::detail {

enum class Side { above, below, unknown };

struct Probe {
  /// Where the shift lies relative to α.
  Side side = Side::unknown;
  /// n/trace(X).
  double reciprocal = kNaN;
};

struct Bracket {
  double lower = -kInfinity;
  double upper = kInfinity;
  double value = 0;
  /// Of the reciprocal trace near α; NaN if it is not known.
  double slope = kNaN;
};

/// The half-width to aim at is the larger of relative·|α| and absolute.
struct Accuracy {
  double relative = 0;
  double absolute = 0;
};

/// Probes to both sides of the current value until the bracket is as tight as asked, or as the probes can tell.
[[nodiscard]] Bracket close_bracket(const std::function<Probe(double)>& probe, Bracket start, Accuracy accuracy);

/// α in working precision, starting from the bracket's value. The result's ends are not proven.
[[nodiscard]] Bracket locate(const MomentOperator& op, Resolvent& resolvent, Bracket start, Accuracy accuracy);

}  // namespace noisestab::detail
