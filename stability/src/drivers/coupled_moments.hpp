#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "drivers/level_space.hpp"
#include "solvers/resolvent.hpp"

namespace noisestab::detail {

/// The generator of the second moments of all levels: that of the averaged system in each, and the links between them.
class CoupledMoments {
 public:
  /// A `salt` other than 0 moves the drift by a few rounding errors, so that comparisons show what those do.
  CoupledMoments(const LinearSde& system, const Lengths& lengths, Index salt = 0);
  CoupledMoments(const CoupledMoments&) = delete;
  CoupledMoments& operator=(const CoupledMoments&) = delete;

  /// It has a block for each level.
  [[nodiscard]] const MomentOperator& op() const { return op_; }
  [[nodiscard]] const LevelSpace& levels() const { return levels_; }
  /// In the operator's basis.
  [[nodiscard]] const LinearSde& average() const { return average_; }
  [[nodiscard]] const std::vector<Matrix>& matrices() const { return matrices_; }

  /// The number of unknowns in one level, and in all.
  [[nodiscard]] Index level_size() const { return op_.rates.size() / op_.blocks; }
  [[nodiscard]] Index size() const { return op_.rates.size(); }

  /// The matrices of the averaged system's operator, and then of each term but the identity.
  [[nodiscard]] const std::vector<Matrix>& dense_terms() const;

  /// The levels of a second moment that is independent of the drivers, and E xxᵀ from the levels.
  [[nodiscard]] Vector lifted(const Matrix& moment) const;
  [[nodiscard]] Matrix expectation(const Vector& x) const;
  /// The part of the norm of x that lies in the deepest levels.
  [[nodiscard]] double tail(const Vector& x) const;

  /// No eigenvalue has a larger real part.
  [[nodiscard]] double upper_bound() const;
  /// About the operator's norm, and the arithmetic operations of one product with it.
  [[nodiscard]] double norm() const;
  [[nodiscard]] double work() const;

  /// Exact where that is cheap, and otherwise an iteration that falls back on it. It must not outlive this object.
  /// `iteration_fails` is set once it does, which spares similar operators the attempt.
  [[nodiscard]] std::unique_ptr<Resolvent> resolvent(const std::function<void()>& pulse, bool& iteration_fails) const;

 private:
  [[nodiscard]] Vector apply(const Vector& x) const;
  /// Term 0 is the averaged system's operator here.
  [[nodiscard]] Matrix apply_term(std::size_t term, const MatrixRef& columns) const;

  LevelSpace levels_;
  LinearSde average_;
  MomentOperator white_;
  std::vector<Matrix> matrices_;
  MomentOperator op_;
  mutable std::vector<Matrix> dense_terms_;
};

}  // namespace noisestab::detail
