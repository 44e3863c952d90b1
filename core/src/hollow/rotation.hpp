#pragma once

#include <cmath>
#include <complex>
#include <noisestab/core/types.hpp>

namespace noisestab::detail {

using Complex = std::complex<double>;

/// Replaces the basis vectors (vₚ, v_q) by (c·vₚ + s·v_q, c̄·v_q − s̄·vₚ), with |c|² + |s|² = 1.
template <class Scalar>
struct Rotation {
  Index p;
  Index q;
  Scalar c;
  Scalar s;
};

/// The rotation that turns vₚ into the direction of x·vₚ + y·v_q; the identity if both are zero.
template <class Scalar>
[[nodiscard]] Rotation<Scalar> rotation_towards(Index p, Index q, Scalar x, Scalar y) {
  // Dividing first keeps the rotation orthogonal when x and y are subnormal.
  const double largest = std::max(std::abs(x), std::abs(y));
  if (largest == 0) return {p, q, 1, 0};
  x /= largest;
  y /= largest;
  const double length = std::sqrt(std::norm(x) + std::norm(y));
  return {p, q, x / length, y / length};
}

/// The smaller rotation after which the form [[first, cross], [cross, second]] vanishes on vₚ. The two diagonal
/// entries must not have the same sign. No digits cancel, and c and s have opposite signs unless cross·first < 0.
[[nodiscard]] inline Rotation<double> neutralizing_rotation(Index p, Index q, double first, double cross,
                                                            double second) {
  const double root = std::hypot(cross, std::sqrt(std::abs(first)) * std::sqrt(std::abs(second)));
  return rotation_towards(p, q, std::abs(cross) + root, cross < 0 ? first : -first);
}

}  // namespace noisestab::detail
