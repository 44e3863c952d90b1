#include "linalg/eigenbasis.hpp"

#include "linalg/lapack_interface.hpp"

namespace noisestab::detail {

ComplexVector Eigenbasis::diagonal_of(const Matrix& a) const {
  const Matrix moved = into(a);
  ComplexVector values = moved.diagonal().cast<std::complex<double>>();
  for (const Index k : pairs) {
    values(k) = {0.5 * (moved(k, k) + moved(k + 1, k + 1)), 0.5 * (moved(k, k + 1) - moved(k + 1, k))};
    values(k + 1) = std::conj(values(k));
  }
  return values;
}

Eigenbasis eigenbasis(Matrix a) {
  const int n = order(a);
  Vector real(n);
  Vector imag(n);
  Eigenbasis result{Matrix(n, n), {}, {}};
  require_converged("eigensolver", LAPACKE_dgeev(LAPACK_COL_MAJOR, 'N', 'V', n, a.data(), n, real.data(), imag.data(),
                                                 nullptr, 1, result.basis.data(), n));
  for (Index k = 0; k < n; ++k) {
    if (imag(k) > 0) result.pairs.push_back(k);
  }
  result.inverse = Lu(result.basis).solve(Matrix::Identity(n, n));
  return result;
}

}  // namespace noisestab::detail
