#include "linalg/schur.hpp"

#include <algorithm>

#include "linalg/lapack_interface.hpp"

namespace noisestab::detail {
namespace {

Index mode_size(const MatrixRef& triangle, Index row) {
  return row + 1 < triangle.rows() && triangle(row + 1, row) != 0 ? 2 : 1;
}

}  // namespace

std::vector<Mode> modes_of(const MatrixRef& triangle) {
  std::vector<Mode> modes;
  for (Index i = 0; i < triangle.rows(); i += modes.back().size) {
    Mode& mode = modes.emplace_back(Mode{i, mode_size(triangle, i), triangle(i, i)});
    // LAPACK gives a pair's block equal diagonal entries, and opposite signs beside them.
    if (mode.size == 2)
      mode.value.imag(std::sqrt(std::abs(triangle(i, i + 1))) * std::sqrt(std::abs(triangle(i + 1, i))));
  }
  return modes;
}

ComplexVector eigenvalues_of(const std::vector<Mode>& modes) {
  std::vector<std::complex<double>> values;
  for (const Mode& mode : modes) {
    values.push_back(mode.value);
    if (mode.size == 2) values.push_back(std::conj(mode.value));
  }
  return Eigen::Map<const ComplexVector>(values.data(), std::ssize(values));
}

void sort_modes(SchurForm& form, std::vector<Index>& labels, const std::function<Index(Index)>& key) {
  const int n = order(form.triangle);
  Vector work(n);
  for (Index row = 0; row < n;) {
    const Index size = mode_size(form.triangle, row);
    const Index own = key(labels[row]);
    Index place = row;
    while (place > 0 && key(labels[place - 1]) > own) --place;
    if (place < row) {
      auto from = static_cast<int>(row + 1);
      auto to = static_cast<int>(place + 1);
      // If a swap is refused, `to` tells how far the mode came.
      LAPACKE_dtrexc_work(LAPACK_COL_MAJOR, 'V', n, form.triangle.data(), n, form.basis.data(), n, &from, &to,
                          work.data());
      std::rotate(labels.begin() + to - 1, labels.begin() + row, labels.begin() + row + size);
    }
    row += size;
  }
}

Eigenvectors triangle_eigenvectors(const Matrix& triangle) {
  const int n = order(triangle);
  Eigenvectors vectors{Matrix(n, n), Matrix(n, n)};
  Vector work(3 * n);
  int found = 0;
  require_converged("eigenvector solver",
                    LAPACKE_dtrevc_work(LAPACK_COL_MAJOR, 'B', 'A', nullptr, n, triangle.data(), n, vectors.left.data(),
                                        n, vectors.right.data(), n, n, &found, work.data()));
  for (const Mode& mode : modes_of(triangle)) {
    vectors.left.middleCols(mode.first, mode.size).normalize();
    vectors.right.middleCols(mode.first, mode.size).normalize();
  }
  return vectors;
}

}  // namespace noisestab::detail
