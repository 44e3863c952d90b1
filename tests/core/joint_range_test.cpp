#include <noisestab/core/joint_range.hpp>

#include "core/hollow_checks.hpp"
#include "linalg/decompositions.hpp"

namespace noisestab::test {
namespace {

using ComplexMatrices = std::vector<ComplexMatrix>;
using namespace std::complex_literals;

Vector image(const ComplexMatrices& forms, const ComplexVector& x) {
  return Vector::NullaryExpr(std::ssize(forms), [&](Index j) { return x.dot(forms[j] * x).real(); });
}

/// λmax(Σ cⱼAⱼ), through the real matrix of twice the size.
double support(const ComplexMatrices& forms, const Vector& direction) {
  ComplexMatrix sum = ComplexMatrix::Zero(forms[0].rows(), forms[0].cols());
  for (Index j = 0; j < direction.size(); ++j) sum += direction(j) * forms[j];
  Matrix real(2 * sum.rows(), 2 * sum.cols());
  real << sum.real(), -sum.imag(), sum.imag(), sum.real();
  return detail::symmetric_eigenvalues(real).maxCoeff();
}

void expect_attained(const JointRange& range, const ComplexMatrices& forms, const Vector& point) {
  const RangeVector answer = range.attain(point);
  ASSERT_EQ(answer.membership, Membership::attained) << answer.residual << " " << answer.gap;
  EXPECT_NEAR(answer.vector.norm(), 1, 1e-14);
  EXPECT_TRUE(!range.is_real() || answer.vector.imag().isZero(0));
  const Vector error = image(forms, answer.vector) - point;
  for (Index j = 0; j < point.size(); ++j) {
    EXPECT_LE(std::abs(error(j)),
              1.1e-14 * static_cast<double>(forms[j].rows()) * std::max(largest(forms[j]), std::abs(point(j))));
  }
}

/// Calls check(random, range, forms) for real pairs, Hermitian pairs and Hermitian triples.
template <class Check>
void for_many_ranges(std::uint64_t seed, bool extreme, const Check& check) {
  for_all_sizes_and_kinds(seed, [&](Random& random, Index n, int kind) {
    for (int family = 0; family < 3; ++family) {
      if (n > 8 && (n + kind) % 18 != family) continue;
      ComplexMatrices forms(family == 2 ? 3 : 2);
      for (ComplexMatrix& form : forms) {
        form = hard_hermitian(random, n, random.integer(0, 2) > 0 ? kind : random.integer(0, kMatrixKinds - 1));
        if (family == 0) form.imag().setZero();
        if (extreme) form *= extreme_scale(random);
      }
      if (random.integer(0, 5) == 0) forms[1] = -3 * forms[0];
      SCOPED_TRACE(family);
      check(random, family == 0 ? JointRange::real(forms[0].real(), forms[1].real()) : JointRange::hermitian(forms),
            forms);
    }
  });
}

TEST(JointRange, AttainsImagesBoundaryPointsAndTheirMixtures) {
  for_many_ranges(1, true, [](Random& random, const JointRange& range, const ComplexMatrices& forms) {
    const Index n = forms[0].rows();
    const Vector inside = image(forms, random.matrix(n, 1).normalized());
    const Matrix boundary = range.boundary(7).points;
    expect_attained(range, forms, inside);
    expect_attained(range, forms, boundary.row(2));
    if (!range.is_convex()) return;
    expect_attained(range, forms, 0.3 * boundary.row(0) + 0.7 * boundary.row(1));
    for (const double depth : {0.5, 1e-6, 1e-11}) {
      expect_attained(range, forms, depth * inside + (1 - depth) * boundary.row(4).transpose());
    }
  });
}

TEST(JointRange, BoundaryPointsAreExtremeAndPointsBeyondThemGetAProof) {
  for_many_ranges(2, false, [](Random&, const JointRange& range, const ComplexMatrices& forms) {
    double scale = 1e-100;
    for (const ComplexMatrix& form : forms) scale = std::max(scale, form.norm());
    const RangeBoundary boundary = range.boundary(3);
    for (Index k = 0; k < 3; ++k) {
      const Vector normal = boundary.normals.row(k);
      EXPECT_NEAR(normal.dot(boundary.points.row(k)), support(forms, normal), 1e-13 * scale);
      const Vector beyond = boundary.points.row(k).transpose() + std::pow(1e-5, k) * scale * normal;
      const RangeVector answer = range.attain(beyond);
      ASSERT_EQ(answer.membership, Membership::outside) << k << " " << answer.residual;
      EXPECT_GT(answer.gap, 0);
      EXPECT_NEAR(answer.direction.dot(beyond) - support(forms, answer.direction), answer.gap, 1e-13 * scale);
    }
  });
}

TEST(JointRange, MatricesOfZeroTraceHaveACommonNeutralVector) {
  for_many_ranges(3, false, [](Random&, const JointRange& range, const ComplexMatrices& forms) {
    if (forms[0].rows() == 2) return;
    expect_attained(range, forms,
                    Vector::NullaryExpr(range.dimension(), [&](Index j) { return forms[j].diagonal().real().mean(); }));
  });
}

TEST(JointRange, ThePapersCounterexamplesAtSizeTwo) {
  const ComplexMatrix a = diagonal({1, -1});
  const ComplexMatrix b{{0, 1}, {1, 0}};
  const ComplexMatrix c{{0, 1i}, {-1i, 0}};
  const JointRange circle = JointRange::real(a.real(), b.real());
  const JointRange sphere = JointRange::hermitian({a, b, c});
  for (const JointRange& range : {circle, sphere}) {
    EXPECT_FALSE(range.is_convex());
    EXPECT_EQ(range.neutral_vector().membership, Membership::in_hole);
    EXPECT_EQ(range.attain((1 - 1e-9) * Vector::Ones(range.dimension()).normalized()).membership, Membership::in_hole);
    EXPECT_EQ(range.attain(Vector::Ones(range.dimension())).membership, Membership::outside);
    EXPECT_LT(largest((range.boundary().points.rowwise().norm().array() - 1).matrix()), 1e-14);
  }
  expect_attained(circle, {a, b}, Vector{{0.6, -0.8}});
  expect_attained(sphere, {a, b, c}, Vector{{0.48, 0.6, -0.64}});
  // Over complex vectors the same pair fills its disc, and so does a flat triple.
  expect_attained(JointRange::hermitian({a, b}), {a, b}, Vector::Zero(2));
  expect_attained(JointRange::hermitian({a, b, a + b}), {a, b, a + b}, Vector{{0.1, 0.2, 0.3}});
}

TEST(JointRange, RejectsThePapersNonHermitianPairAndOtherBadInput) {
  const ComplexMatrix a{{1, 0, 0}, {0, -1.0 - 1i, 0}, {0, 0, 1i}};
  const ComplexMatrix b{{0, 0, 0}, {1, 0, 0}, {0, 0, 0}};
  EXPECT_THROW((void)JointRange::hermitian({a, b}), std::invalid_argument);
  EXPECT_THROW((void)JointRange::hermitian({a.real()}), std::invalid_argument);
  EXPECT_THROW((void)JointRange::real(a.real(), Matrix::Ones(2, 2)), std::invalid_argument);
  EXPECT_THROW((void)JointRange::real(a.real(), b.real()).attain(Vector::Zero(3)), std::invalid_argument);
}

}  // namespace
}  // namespace noisestab::test
