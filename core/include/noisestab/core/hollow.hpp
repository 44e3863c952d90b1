#pragma once

#include <noisestab/core/types.hpp>
#include <vector>

// Hollow forms after Damm and Faßbender, "Simultaneous hollowisation, joint numerical range, and stabilization by
// noise". Any trace is allowed: "hollow" means that every diagonal entry is trace/n, and "almost hollow" that this
// holds for all but the last two. Every function takes O(n²) time, needs O(n) memory beside its result, and throws
// std::invalid_argument unless its matrices are finite, square and of one size n ≥ 1.

namespace noisestab {

struct HollowForm {
  /// The orthogonal matrix V.
  Matrix basis;
  /// VᵀAV for each matrix A, in the order given.
  std::vector<Matrix> transformed;
};

struct ComplexHollowForm {
  /// The unitary matrix V.
  ComplexMatrix basis;
  /// V*AV for each matrix A, in the order given.
  std::vector<ComplexMatrix> transformed;
};

/// V such that VᵀAV is hollow. A need not be symmetric.
[[nodiscard]] HollowForm hollow_form(const MatrixRef& a);

/// V such that VᵀAV is hollow and VᵀBV almost hollow. In general no real V makes both hollow.
[[nodiscard]] HollowForm hollow_form(const MatrixRef& a, const MatrixRef& b);

/// V such that VᵀAV is hollow and VᵀJV = J, with J = [[0, I], [−I, 0]]. The size must be even.
[[nodiscard]] HollowForm symplectic_hollow_form(const MatrixRef& a);

/// V such that V*AV is hollow, for any complex A.
[[nodiscard]] ComplexHollowForm complex_hollow_form(const ComplexMatrixRef& a);

/// V such that V*AV and V*BV are hollow, and V*CV almost hollow. The matrices must be Hermitian, to 3e-15·n of their
/// largest entries.
[[nodiscard]] ComplexHollowForm hermitian_hollow_form(const ComplexMatrixRef& a, const ComplexMatrixRef& b);
[[nodiscard]] ComplexHollowForm hermitian_hollow_form(const ComplexMatrixRef& a, const ComplexMatrixRef& b,
                                                      const ComplexMatrixRef& c);

/// V such that V*AV is hollow, for a Hermitian A of even size. This V is real, so it is both of the paper's unitary
/// symplectic forms at once: VᵀJV = J and V*JV = J.
[[nodiscard]] ComplexHollowForm hermitian_symplectic_hollow_form(const ComplexMatrixRef& a);

}  // namespace noisestab
