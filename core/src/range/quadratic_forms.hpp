#pragma once

#include <noisestab/core/joint_range.hpp>

#include "linalg/decompositions.hpp"

namespace noisestab::detail {

using HermitianForms = std::vector<ComplexMatrix>;

/// Σ cⱼAⱼ
[[nodiscard]] inline ComplexMatrix combination(const HermitianForms& forms, const Vector& weights) {
  ComplexMatrix sum = weights(0) * forms[0];
  for (Index j = 1; j < weights.size(); ++j) sum += weights(j) * forms[j];
  return sum;
}

/// The numbers x*Aⱼx.
[[nodiscard]] inline Vector values_at(const HermitianForms& forms, const ComplexVector& x) {
  return Vector::NullaryExpr(std::ssize(forms), [&](Index j) { return x.dot(forms[j] * x).real(); });
}

/// The numbers trace(Aⱼ)/n.
[[nodiscard]] inline Vector centre_of(const HermitianForms& forms) {
  return Vector::NullaryExpr(std::ssize(forms), [&](Index j) { return forms[j].diagonal().real().mean(); });
}

/// The eigenvalues and vectors of the forms' matrix of inner products.
[[nodiscard]] inline SymmetricEigen principal_axes(const HermitianForms& forms) {
  return symmetric_eigen(Matrix::NullaryExpr(std::ssize(forms), std::ssize(forms), [&](Index i, Index j) {
    return forms[i].reshaped().dot(forms[j].reshaped()).real();
  }));
}

/// JointRange::attain for the origin, for forms with entries of at most about 1. It never answers `in_hole`.
[[nodiscard]] RangeVector attain_origin(const HermitianForms& forms, bool real);

}  // namespace noisestab::detail
