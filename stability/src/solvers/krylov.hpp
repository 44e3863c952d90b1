#pragma once

#include <optional>

#include "solvers/resolvent.hpp"

namespace noisestab::detail {

/// Solves (s − L)X = R by minimising the residual over a growing space (generalised conjugate residuals). The most
/// useful part of the space survives a restart, and a change of s or R. Near the abscissa it therefore holds the
/// eigenvector, which makes the nearly singular equations there as easy as the others. Memory is a fixed number of
/// symmetric matrices, or 50 MB if that is more.
class RecyclingSolver : public Resolvent {
 public:
  RecyclingSolver(const MomentOperator& op, std::unique_ptr<Resolvent> preconditioner, ResolventOptions options);

  [[nodiscard]] Solution solve(double shift, const Vector& whole_side, double tolerance) override;

 private:
  /// Solves for the fast coordinates alone while they dominate the right side, and leaves the rest in it. Otherwise the
  /// rounding errors in the images of huge slow directions would be fitted to them.
  [[nodiscard]] Vector relax_fast_part(double shift, Vector& right_side) const;
  /// Doubles the room for directions, if it may.
  bool grow();
  /// Adds a direction to the space, unless it is dependent or about to overflow.
  bool append(Vector direction);
  /// Shrinks the space to the directions that the inverse magnifies most and, if given, the combination `weights`.
  /// Their images are computed anew, since rounding errors in them grow with every cancellation.
  void restart(const Vector& weights);

  const MomentOperator& op_;
  std::unique_ptr<Resolvent> preconditioner_;
  ResolventOptions options_;
  /// Coordinates that decay faster than this hardly feel the drift.
  double fast_rate_;
  std::optional<double> shift_;
  /// images = (s − L)·directions, with orthonormal columns, of which `used_` count.
  Matrix directions_;
  Matrix images_;
  Index used_ = 0;
};

}  // namespace noisestab::detail
