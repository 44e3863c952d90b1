#pragma once

#include "hollow/rotation.hpp"

// The 3×3 step of the simultaneous hollow forms.

namespace noisestab::detail {

/// A unit vector v with vᵀAv = vᵀBv = 0 to rounding, for symmetric A and B.
/// A must have a zero diagonal, and b₁₁ and b₂₂ must not have the same sign.
[[nodiscard]] Eigen::Vector3d neutral_vector(const Eigen::Matrix3d& a, const Eigen::Matrix3d& b);

/// A unit vector v with v*Av = v*Bv = v*Cv = 0 to rounding, for Hermitian A, B and C.
/// A and B must have zero diagonals, and c₁₁ and c₂₂ must not have the same sign.
[[nodiscard]] Eigen::Vector3cd neutral_vector(const Eigen::Matrix3cd& a, const Eigen::Matrix3cd& b,
                                              const Eigen::Matrix3cd& c);

}  // namespace noisestab::detail
