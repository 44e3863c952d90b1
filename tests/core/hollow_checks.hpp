#pragma once

#include <gtest/gtest.h>

#include "support/hard_matrices.hpp"

namespace noisestab::test {

/// V is orthogonal or unitary, each result is V*AV, and its diagonal is trace/n: all within 1e-14·n of the largest
/// entry. The last matrix may keep `unequal` other entries at the end.
template <class Form, class Dense>
void expect_hollow(const Form& form, const std::vector<Dense>& inputs, Index unequal = 0) {
  const Index n = inputs[0].rows();
  const double tolerance = 1e-14 * static_cast<double>(n);
  const Dense& v = form.basis;
  EXPECT_LE(largest(v.adjoint() * v - Dense::Identity(n, n)), tolerance);
  ASSERT_EQ(form.transformed.size(), inputs.size());
  for (std::size_t k = 0; k < inputs.size(); ++k) {
    const Dense exact = v.adjoint() * inputs[k] * v;
    const double allowed = tolerance * largest(inputs[k]);
    EXPECT_LE(largest(form.transformed[k] - exact), allowed) << "matrix " << k;
    const Index equal = std::max<Index>(k + 1 == inputs.size() ? n - unequal : n, 0);
    EXPECT_LE(largest((exact.diagonal().head(equal).array() - inputs[k].diagonal().mean()).matrix()), allowed)
        << "matrix " << k;
  }
}

/// Calls check(random, n, kind) for every size from 1 to 60 and every kind of hard matrix.
template <class Check>
void for_all_sizes_and_kinds(std::uint64_t seed, const Check& check) {
  Random random(seed);
  for (Index n = 1; n <= 60; ++n) {
    for (int kind = 0; kind < kMatrixKinds; ++kind) {
      SCOPED_TRACE(testing::Message() << "n = " << n << ", kind " << kind);
      check(random, n, kind);
    }
  }
}

/// The imaginary part is of the same kind, of another, or zero.
inline ComplexMatrix hard_complex(Random& random, Index n, int kind) {
  const Matrix real = hard_matrix(random, n, kind);
  const int choice = random.integer(0, 3);
  return real + std::complex<double>(0, choice == 0 ? 0 : 1) *
                    hard_matrix(random, n, choice == 1 ? random.integer(0, kMatrixKinds - 1) : kind);
}

inline ComplexMatrix hard_hermitian(Random& random, Index n, int kind) {
  const ComplexMatrix half = hard_complex(random, n, kind);
  return half + half.adjoint();
}

inline double extreme_scale(Random& random) { return std::pow(1e170, random.integer(-1, 1)); }

}  // namespace noisestab::test
