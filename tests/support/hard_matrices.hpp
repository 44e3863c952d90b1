#pragma once

#include "support/systems.hpp"

// Matrices that reach the degenerate cases of the hollow forms.

namespace noisestab::test {

inline constexpr int kMatrixKinds = 11;

inline Matrix hard_matrix(Random& random, Index n, int kind) {
  Matrix a = random.matrix(n);
  const auto graded = [&] {
    return Vector::NullaryExpr(n, [&] { return std::pow(10.0, random.integer(-12, 0)); }).eval();
  };
  switch (kind) {
    case 0:  // dense
      return a;
    case 1:
      return a.diagonal().asDiagonal();
    case 2:  // small integers
      return a.unaryExpr([&](double) { return static_cast<double>(random.integer(-1, 1)); });
    case 3:  // rank one
      return random.matrix(n, 1) * random.matrix(1, n);
    case 4:  // already hollow
      a.diagonal().setZero();
      return a;
    case 5:
      return Matrix::Zero(n, n);
    case 6:  // nearly decoupled
      return Matrix(a.diagonal().asDiagonal()) + std::pow(10.0, random.integer(-20, -6)) * random.matrix(n);
    case 7: {
      const Vector scales = graded();
      return scales.asDiagonal() * a * scales.asDiagonal();
    }
    case 8:  // sparse, with entries of all sizes
      return a.unaryExpr(
          [&](double x) { return random.integer(0, 2) == 0 ? x * std::pow(10.0, random.integer(-30, 0)) : 0; });
    case 9:  // one entry carries the trace
      a.setIdentity();
      a(n - 1, n - 1) = -static_cast<double>(n);
      return a;
    default:  // far from zero trace
      return a + 1e6 * Matrix::Identity(n, n);
  }
}

/// The largest magnitude, also of entries whose squares overflow.
template <class Derived>
double largest(const Eigen::MatrixBase<Derived>& a) {
  return a.size() == 0 ? 0 : a.cwiseAbs().maxCoeff();
}

}  // namespace noisestab::test
