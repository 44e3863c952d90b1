#include <gtest/gtest.h>

#include <noisestab/sde/adaptive.hpp>
#include <noisestab/sde/lyapunov.hpp>

#include "exponents/known_exponents.hpp"
#include "linalg/decompositions.hpp"
#include "support/structured_systems.hpp"

// One property for each claim that a run makes about exponents and the adaptive gain.

namespace noisestab::test {
namespace {

/// Each state becomes three, which turn about each other under a noise of their own. That commutes with the rest and
/// keeps |x|, so no exponent changes, but no block is small enough to be solved without paths.
LinearSde thickened(const Triangular& known, Random& random, const Matrix& q) {
  const Index n = known.drift.rows();
  const auto lift = [&](const Matrix& outer, const Matrix& inner) {
    return detail::from_basis(kronecker(outer, inner), q);
  };
  const Matrix three = Matrix::Identity(3, 3);
  const Matrix half = 0.25 * lift(Matrix::Identity(n, n), random.skew(3));
  return {lift(known.drift, three) + lift(Matrix::Identity(n, n), 0.5 * random.skew(3)),
          {lift(known.channel, three), half - half.transpose()},
          Calculus::stratonovich};
}

TEST(ExponentClaims, WithoutPathsTheyHoldTheClosedForms) {
  Random random(1);
  int solved = 0;
  for (int trial = 0; trial < 100; ++trial) {
    const Index n = random.integer(2, 4);
    const Triangular known = triangular_system(static_cast<Shape>(trial / 2 % kShapes), random, n);
    const detail::KnownExponents found(known.in_basis(basis_for(trial, random, n)));
    ASSERT_TRUE(trial % 2 == 1 || !found.spectrum().empty());
    if (found.spectrum().empty()) continue;
    ++solved;
    EXPECT_NEAR(found.spectrum()[0].value, known.top_exponent(), found.spectrum()[0].error + 1e-14) << trial;
    if (const auto moment = found.moment(3)) {
      EXPECT_NEAR(moment->value, known.moment_exponent(3), moment->error + 1e-14) << trial;
    }
  }
  EXPECT_GT(solved, 80);
}

TEST(ExponentClaims, TheCircleHoldsTheReferenceValuesAndTheProvenSecondMoment) {
  const LyapunovSpectrum found = lyapunov_exponents(saddle(1.5), {.exponents = 2, .moments = {1, 4}});
  EXPECT_FALSE(found.sampled);
  EXPECT_NEAR(found.exponents(0), -0.0258661381, 1e-10);
  EXPECT_NEAR(found.exponents.sum(), -1, 1e-14);
  EXPECT_NEAR(found.moments[0].rate, 0.1383597351, 1e-10);
  EXPECT_NEAR(found.moments[1].rate, 1.5415587583, 1e-10);
  EXPECT_NEAR(lyapunov_exponents(noisy_oscillator(Calculus::ito)).exponents(0), -0.0688672520, 1e-9);

  Random random(2);
  int solved = 0;
  for (int trial = 0; trial < 30; ++trial) {
    const LinearSde system(random.matrix(2), {0.7 * random.matrix(2)}, Calculus::stratonovich);
    if (const auto second = detail::circle_moment_exponent(system, 2)) {
      EXPECT_NEAR(second->value, detail::eigenvalues(kronecker_generator(system)).real().maxCoeff(), second->error)
          << trial;
      ++solved;
    }
  }
  EXPECT_GT(solved, 15);
}

// The manual quotes what this prints.
TEST(ExponentClaims, ErrorBarsCoverAndTheVerdictIsNeverWrong) {
  constexpr int kRuns = 200;
  Random random(3);
  int covered = 0;
  int decided = 0;
  int wrong = 0;
  int trusted = 0;
  int moments_covered = 0;
  for (int trial = 0; trial < kRuns; ++trial) {
    const Triangular known = triangular_system(static_cast<Shape>(trial / 2 % kShapes), random, 2);
    const LyapunovSpectrum found = lyapunov_exponents(thickened(known, random, basis_for(trial, random, 6)),
                                                      {.paths = 128,
                                                       .end_time = 100,
                                                       .moments = {1},
                                                       .seed = static_cast<std::uint64_t>(trial),
                                                       .execution = {.threads = 1}});
    ASSERT_TRUE(found.sampled);
    covered += std::abs(found.exponents(0) - known.top_exponent()) <= 2 * found.standard_errors(0) ? 1 : 0;
    decided += found.verdict != PathVerdict::undecided ? 1 : 0;
    wrong += found.verdict == (known.top_exponent() < 0 ? PathVerdict::grows : PathVerdict::decays) ? 1 : 0;
    const MomentExponent& moment = found.moments[0];
    trusted += moment.reliable ? 1 : 0;
    moments_covered +=
        moment.reliable && std::abs(moment.rate - known.moment_exponent(1)) <= 2 * moment.standard_error ? 1 : 0;
  }
  std::printf("%d runs: %d covered, %d verdicts, %d wrong; %d moments without a warning, %d covered\n", kRuns, covered,
              decided, wrong, trusted, moments_covered);
  EXPECT_GE(covered, 182);
  EXPECT_GE(decided, 80);
  EXPECT_EQ(wrong, 0);
  EXPECT_LE(trusted - moments_covered, 2);
}

TEST(ExponentClaims, TheStepSuitsTheExponentWhateverSetsTheMeanSquareRate) {
  // The faint coupling leaves no block to solve. The third state sets the mean-square rate.
  const Matrix turn{{0, -20, 0}, {20, 0, 0}, {0, 0, 0}};
  const Matrix drift = diagonal({1.45, -1.55, -0.5}) + Matrix::Constant(3, 3, 1e-5);
  const LyapunovSpectrum found =
      lyapunov_exponents({drift, {turn, diagonal({0, 0, 1})}, Calculus::stratonovich}, {.end_time = 300});
  ASSERT_TRUE(found.sampled);
  EXPECT_NEAR(found.exponents(0), -0.04719, 3 * found.standard_errors(0));
  EXPECT_NEAR(found.exponents(0), -0.04719, 0.002);
  EXPECT_EQ(found.verdict, PathVerdict::decays);
}

TEST(ExponentClaims, AllExponentsNeverFailAtOurOwnStep) {
  Random random(4);
  for (const Family family : {Family::companion, Family::badly_scaled, Family::non_normal, Family::defective}) {
    for (const double strength : {1e-3, 1.0}) {
      const Matrix drift = plant_of(family, random, 6) + Matrix::Constant(6, 6, 1e-9);
      const LinearSde system(drift, {strength * Matrix(random.matrix(6).diagonal().asDiagonal())},
                             Calculus::stratonovich);
      const LyapunovSpectrum found = lyapunov_exponents(system, {.paths = 32, .end_time = 50, .exponents = 6});
      EXPECT_NEAR(found.exponents.sum(), drift.trace(), 0.3 * strength + 1e-6);
    }
  }
}

TEST(ExponentClaims, AnAdaptiveGainSettlesOnlyWhereTheSystemIsStable) {
  Random random(5);
  int settled = 0;
  for (int trial = 0; trial < 40; ++trial) {
    const Matrix q = basis_for(trial, random, 3);
    Matrix drift = triangular_system(static_cast<Shape>(trial / 2 % kShapes), random, 3).drift;
    drift.diagonal() += Vector{{0.3, -0.5, -0.5}};
    const Design design = design_rotation({detail::from_basis(drift, q)});
    const AdaptiveRun run = adapt_gain(
        design, 0, {.initial = Vector::Constant(3, trial % 3 == 0 ? 1e-9 : 1), .end_time = 30, .initial_gain = 0.01});
    settled += run.settled ? 1 : 0;
    EXPECT_TRUE(!run.settled || detail::eigenvalues(design.system(0, run.final_gain).drift()).real().maxCoeff() < 0)
        << trial;
  }
  EXPECT_TRUE(settled > 10 && settled < 40) << settled;
}

}  // namespace
}  // namespace noisestab::test
