#pragma once

#include <noisestab/core/types.hpp>

namespace noisestab::detail {

/// A matrix in twice the working precision, with a bound of its error: the exact matrix lies within `radius` of
/// high + low in the Frobenius norm. Entries should be far from overflow.
struct Wide {
  Wide() = default;
  explicit Wide(Matrix exact) : high(std::move(exact)), low(Matrix::Zero(high.rows(), high.cols())) {}

  Matrix high;
  Matrix low;
  double radius = 0;
};

[[nodiscard]] Wide operator+(const Wide& a, const Wide& b);
[[nodiscard]] Wide operator*(double factor, const Wide& a);
[[nodiscard]] Wide transposed(const Wide& a);
[[nodiscard]] inline Wide plus_transpose(const Wide& a) { return a + transposed(a); }

/// The product, from about ten products of doubles. Slices of few bits multiply without rounding (Ozaki's scheme),
/// so BLAS does the work.
[[nodiscard]] Wide operator*(const Wide& a, const Wide& b);

enum class Definiteness { positive, not_semidefinite, unknown };

/// Proves that a symmetric matrix is positive definite, if its condition number is well below 1e16.
[[nodiscard]] bool is_positive_definite(const Wide& a);

/// Proves that a symmetric matrix is positive definite or has a negative eigenvalue, up to condition numbers near 1e30.
[[nodiscard]] Definiteness definiteness(const Wide& a);

}  // namespace noisestab::detail
