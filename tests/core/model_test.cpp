#include <gtest/gtest.h>

#include "linalg/decompositions.hpp"
#include "linalg/matrix_functions.hpp"
#include "support/systems.hpp"

namespace noisestab::test {
namespace {

TEST(LinearSde, ConvertsBetweenCalculi) {
  EXPECT_EQ(saddle(2).ito_drift(), diagonal({-1, -4}));
  EXPECT_EQ(saddle(2).stratonovich_drift(), diagonal({1, -2}));
  const LinearSde ito(diagonal({1}), {diagonal({2}), diagonal({4})}, Calculus::ito);
  EXPECT_EQ(ito.ito_drift(), diagonal({1}));
  EXPECT_EQ(ito.stratonovich_drift(), diagonal({-9}));
}

TEST(LinearSde, RejectsBadMatrices) {
  EXPECT_THROW(LinearSde{Matrix::Ones(2, 3)}, std::invalid_argument);
  EXPECT_THROW(LinearSde{diagonal({std::nan("")})}, std::invalid_argument);
  EXPECT_THROW(LinearSde(diagonal({1}), {diagonal({1, 2})}, Calculus::ito), std::invalid_argument);
}

TEST(SkewForm, FindsThePlanesAlsoOfRepeatedAndZeroFrequencies) {
  Random random(1);
  for (Index n = 1; n <= 12; ++n) {
    Vector frequencies = Vector::NullaryExpr(n / 2, [&] { return static_cast<double>(random.integer(0, 2)); });
    std::sort(frequencies.begin(), frequencies.end());
    Matrix blocks = Matrix::Zero(n, n);
    for (Index k = 0; k < n / 2; ++k) blocks.block(2 * k, 2 * k, 2, 2) = frequencies(k) * quarter_turn();
    const Matrix skew = detail::from_basis(blocks, random.orthogonal(n));
    const detail::SkewForm form = detail::skew_form(skew);
    EXPECT_LT((form.frequencies - frequencies).norm(), 1e-13);
    EXPECT_LT((detail::in_basis(skew, form.basis) - blocks).norm(), 1e-13);
  }
}

TEST(MatrixExponential, MatchesClosedForms) {
  const Matrix turn = std::cos(40.0) * Matrix::Identity(2, 2) + std::sin(40.0) * quarter_turn();
  EXPECT_LT((detail::expm(40 * quarter_turn()) - turn).norm(), 1e-13);
  EXPECT_NEAR(detail::expm(diagonal({0, -100}))(1, 1) / std::exp(-100), 1, 1e-12);
  EXPECT_NEAR(detail::expm1(diagonal({1e-12, -1e15}))(0, 0) / std::expm1(1e-12), 1, 1e-13);
}

}  // namespace
}  // namespace noisestab::test
