#include <gtest/gtest.h>

#include <noisestab/stability/abscissa.hpp>
#include <noisestab/stability/design.hpp>

#include "linalg/decompositions.hpp"
#include "support/systems.hpp"

namespace noisestab::test {
namespace {

void expect_encloses(const Abscissa& found, double exact) {
  EXPECT_LE(found.bounds.lower, exact);
  EXPECT_GE(found.bounds.upper, exact);
  EXPECT_LE(found.bounds.upper - found.bounds.lower, 1e-8 * std::abs(exact));
  EXPECT_NEAR(found.value, exact, 1e-10 * std::abs(exact));
  EXPECT_EQ(found.verdict, exact < 0 ? Verdict::stable : Verdict::unstable);
}

TEST(Abscissa, RotationNoiseOnASaddle) {
  for (const double s : {0.0, 1e-6, 1.0, 1.5, 3.0, 1e4, 1e8}) {
    SCOPED_TRACE(s);
    expect_encloses(mean_square_abscissa(saddle(s)), saddle_abscissa(s));
  }
  EXPECT_NEAR(mean_square_abscissa(saddle(1)).value, 1.1622776602, 1e-10);
}

TEST(Abscissa, ScalarInBothCalculi) {
  expect_encloses(mean_square_abscissa(scalar(-3, 2, Calculus::ito)), -2);
  expect_encloses(mean_square_abscissa(scalar(-3, 2, Calculus::stratonovich)), 2);
}

TEST(Abscissa, KuboOscillatorDependsOnTheCalculus) {
  const Matrix j = quarter_turn();
  EXPECT_EQ(mean_square_abscissa({3 * j, {2 * j}, Calculus::stratonovich}).verdict, Verdict::marginal);
  expect_encloses(mean_square_abscissa({3 * j, {2 * j}, Calculus::ito}), 4);
}

TEST(Abscissa, OscillatorWithNoisyStiffness) {
  for (const Calculus calculus : {Calculus::ito, Calculus::stratonovich}) {
    EXPECT_NEAR(mean_square_abscissa(noisy_oscillator(calculus)).value, -0.0742396424, 1e-10);
  }
}

TEST(Abscissa, AgreesWithTheKroneckerMatrix) {
  Random random(1);
  for (int trial = 0; trial < 60; ++trial) {
    const Index n = random.integer(1, 7);
    std::vector<Matrix> noise;
    for (int k = random.integer(0, 3); k > 0; --k)
      noise.push_back(random.integer(0, 1) == 0 ? random.skew(n) : random.matrix(n));
    const LinearSde system(random.matrix(n), noise, trial % 2 == 0 ? Calculus::ito : Calculus::stratonovich);
    expect_encloses(mean_square_abscissa(system), detail::eigenvalues(kronecker_generator(system)).real().maxCoeff());
  }
}

TEST(Abscissa, StaysRightAtGainsWhereTheKroneckerMatrixFails) {
  const Design design = design_noise({paper("noise_A1")});
  for (const double gain : {1e7, 1e8}) expect_encloses(mean_square_abscissa(design.system(0, gain)), -1.0 / 3);
}

TEST(Abscissa, NoVerdictDependsOnTheTimeUnit) {
  Random random(2);
  const Matrix zero = Matrix::Zero(5, 5);
  const std::vector<std::pair<LinearSde, Verdict>> cases{
      {saddle(2), Verdict::marginal},
      {saddle(2.000001), Verdict::stable},
      {saddle(1.999999), Verdict::unstable},
      {zero, Verdict::marginal},
      {Matrix{{0, 1}, {0, 0}}, Verdict::marginal},
      {detail::from_basis(diagonal({0, -1, -2}), random.orthogonal(3)), Verdict::marginal},
      {{zero, {random.skew(5), random.skew(5)}, Calculus::stratonovich}, Verdict::marginal},
      {scalar(-2, 2, Calculus::ito), Verdict::marginal},
      {paper_system("noise_A1", 5), Verdict::stable},
      {paper_system("noise_A2", 5), Verdict::unstable}};
  for (std::size_t k = 0; k < cases.size(); ++k) {
    for (const double factor : {1.0, 1e-200, 1e-9, 1 / 60.0, 3.0, 1e7, 1e200}) {
      EXPECT_EQ(mean_square_abscissa(sped_up(cases[k].first, factor)).verdict, cases[k].second)
          << k << " at " << factor;
    }
  }
}

TEST(Abscissa, OfADriftAlone) {
  expect_encloses(drift_abscissa(Matrix{{-0.5, 7}, {-7, -0.5}}), -0.5);
  expect_encloses(drift_abscissa(Matrix{{0, 1e12}, {4e-12, 0}}), 2);
  expect_encloses(drift_abscissa(Matrix{{-1, 1e9, 0}, {0, -1, 1e9}, {0, 0, -1}}), -1);
}

}  // namespace
}  // namespace noisestab::test
