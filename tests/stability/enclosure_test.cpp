#include <gtest/gtest.h>

#include <noisestab/stability/abscissa.hpp>
#include <noisestab/stability/certificate.hpp>
#include <noisestab/stability/design.hpp>

#include "linalg/decompositions.hpp"
#include "stability/reference_abscissa.hpp"
#include "support/systems.hpp"

namespace noisestab::test {
namespace {

enum Kind : int {
  kDense,
  kGainZero,
  kDesigned,
  kHugeGain,
  kRepeated,
  kTwoRotations,
  kReducible,
  kDefective,
  kGraded,
  kGradedUnderRotation,
  kNonNormal,
  kTinyGain,
  kKinds
};

LinearSde hard_system(Random& random, Index n, int kind) {
  const auto power = [&](int least, int most) { return std::pow(10.0, random.integer(least, most)); };
  const auto stratonovich = [](Matrix drift, std::vector<Matrix> noise) {
    return LinearSde(std::move(drift), std::move(noise), Calculus::stratonovich);
  };
  Matrix a = random.drift(n, -0.5);
  const Matrix designed = design_noise({a}).matrices()[0];
  const Matrix other = 0.5 * random.matrix(n);
  const Matrix q = random.orthogonal(n);
  const Vector scales = Vector::NullaryExpr(n, [&] { return power(-4, 4); });
  const auto graded = [&](const Matrix& m) -> Matrix {
    return scales.asDiagonal() * m * scales.cwiseInverse().asDiagonal();
  };
  switch (kind) {
    case kDense:
      return {a, {other, 0.5 * random.skew(n)}, n % 2 == 0 ? Calculus::ito : Calculus::stratonovich};
    case kGainZero:
      return a;
    case kDesigned:
      return stratonovich(a, {other, power(0, 4) * designed});
    case kHugeGain:
      return stratonovich(a, {power(6, 8) / static_cast<double>(n) * designed});
    case kRepeated: {
      Matrix blocks = Matrix::Zero(n, n);
      for (Index k = 0; k + 1 < n; k += 2) blocks(k + 1, k) = random.integer(0, 2);
      const Matrix half = power(0, 7) * detail::from_basis(blocks, q);
      return stratonovich(a, {half - half.transpose()});
    }
    case kTwoRotations:
      return stratonovich(a, {power(0, 3) * designed, power(0, 2) * random.skew(n)});
    case kReducible: {
      // A common invariant subspace that no permutation shows.
      Matrix channel = other;
      a.bottomLeftCorner(n / 2, n - n / 2).setZero();
      channel.bottomLeftCorner(n / 2, n - n / 2).setZero();
      return {detail::from_basis(a, q), {detail::from_basis(channel, q)}, Calculus::ito};
    }
    case kDefective: {
      Matrix jordan = -Matrix::Identity(n, n);
      for (Index k = 0; k + 1 < n; ++k) jordan(k, k + 1) = k % 3 == 2 ? 0 : 1;
      return {n % 3 == 0 ? jordan : detail::from_basis(jordan, q),
              {(n % 2 == 0 ? 0 : 0.5) * Matrix::Identity(n, n)},
              Calculus::ito};
    }
    case kGraded:
      return {graded(a), {graded(other)}, Calculus::ito};
    case kGradedUnderRotation:
      return design_noise({graded(a)}).system(0, power(-6, 8));
    case kNonNormal:
      a.triangularView<Eigen::StrictlyUpper>() *= 30;
      a.triangularView<Eigen::StrictlyLower>().setZero();
      return stratonovich(detail::from_basis(a, q), {power(-3, 2) * designed});
    default:
      return stratonovich(a, {power(-9, -2) * designed});
  }
}

class Enclosure : public testing::TestWithParam<int> {};

TEST_P(Enclosure, HoldsTheAnswerOfExtendedPrecision) {
  const int kind = GetParam();
  Random random(kind);
  for (int trial = 0; trial < 30; ++trial) {
    const Index n = trial < 12 ? trial + 1 : random.integer(2, 6);
    SCOPED_TRACE(testing::Message() << "trial " << trial << ", n = " << n);
    const LinearSde system = sped_up(hard_system(random, n, kind), std::pow(10.0, random.integer(-6, 6)));
    const Abscissa found = mean_square_abscissa(system);
    const ReferenceAbscissa exact = reference_abscissa(system);
    if (n <= 3) {
      const ReferenceAbscissa other = abscissa_by_squaring(system);
      EXPECT_NEAR(exact.value, other.value, exact.error + other.error);
    }
    EXPECT_LE(found.bounds.lower, exact.value + exact.error);
    EXPECT_GE(found.bounds.upper, exact.value - exact.error);
    // Defective, graded and non-normal drifts under noise of their own coordinates have ill-conditioned eigenvalues.
    if (kind != kDefective && kind != kGradedUnderRotation && kind != kNonNormal) {
      EXPECT_LE(std::max(found.bounds.upper - exact.value, exact.value - found.bounds.lower),
                1e-8 * std::abs(exact.value));
    }
    // Even then they are far narrower than the drift is large.
    EXPECT_LE(found.bounds.upper - found.bounds.lower, 1e-2 * std::max(system.drift().norm(), std::abs(exact.value)));
    if (kind != kNonNormal || found.verdict != Verdict::inconclusive) {
      EXPECT_EQ(found.verdict, exact.value < 0 ? Verdict::stable : Verdict::unstable);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Kinds, Enclosure, testing::Range(0, static_cast<int>(kKinds)));

TEST(Certificate, PassesThePlainCheckExactlyForStableSystems) {
  Random random(20);
  int stable = 0;
  for (int trial = 0; trial < 120; ++trial) {
    const int kind = std::array{kGainZero, kDesigned, kReducible, kDefective, kGraded, kTwoRotations}[trial % 6];
    const LinearSde system = hard_system(random, random.integer(1, 5), kind);
    const std::optional<Matrix> certificate = lyapunov_certificate(system);
    ASSERT_EQ(certificate.has_value(), mean_square_abscissa(system).verdict == Verdict::stable) << trial;
    if (!certificate) continue;
    ++stable;
    const Matrix image = (kronecker_generator(system) * certificate->reshaped()).reshaped(system.size(), system.size());
    EXPECT_EQ(*certificate, certificate->transpose());
    EXPECT_TRUE(detail::has_cholesky(*certificate) && detail::has_cholesky(-image)) << trial;
  }
  EXPECT_GT(stable, 30);
}

}  // namespace
}  // namespace noisestab::test
