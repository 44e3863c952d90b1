#pragma once

#include <complex>
#include <functional>
#include <vector>

#include "linalg/decompositions.hpp"

// Reading and reordering real Schur forms.

namespace noisestab::detail {

/// A real eigenvalue or a conjugate pair: one diagonal block of a quasi-triangular matrix.
struct Mode {
  Index first = 0;
  Index size = 1;
  /// Of a pair, the one above the real axis.
  std::complex<double> value{};
};

[[nodiscard]] std::vector<Mode> modes_of(const MatrixRef& triangle);

/// The eigenvalue of each row.
[[nodiscard]] ComplexVector eigenvalues_of(const std::vector<Mode>& modes);

/// Sorts the modes by rising key(label), and otherwise keeps their order. `labels` has one entry for each row, equal
/// within a mode, and moves with the rows. Modes that are too close to be swapped accurately stay where they are.
void sort_modes(SchurForm& form, std::vector<Index>& labels, const std::function<Index(Index)>& key);

/// The columns of a pair hold the real and the imaginary part. Each mode's columns have Frobenius norm 1.
struct Eigenvectors {
  Matrix left;
  Matrix right;
};
[[nodiscard]] Eigenvectors triangle_eigenvectors(const Matrix& triangle);

/// The transpose about the other diagonal. For a quasi-triangular T it is a Schur form of Tᵀ, in the reversed basis.
[[nodiscard]] inline Matrix flipped(const Matrix& a) { return a.transpose().reverse(); }

}  // namespace noisestab::detail
