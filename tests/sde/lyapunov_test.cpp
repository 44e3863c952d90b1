#include <gtest/gtest.h>

#include <noisestab/sde/lyapunov.hpp>

#include "support/systems.hpp"

namespace noisestab::test {
namespace {

struct SaddleValues {
  double s;
  double exponent;
  double first;
  double fourth;
};
constexpr std::array kSaddle{SaddleValues{1, 0.3941998582, 0.5191439440, 2.5930828282},
                             SaddleValues{1.5, -0.0258661381, 0.1383597351, 1.5415587583},
                             SaddleValues{2, -0.2235807104, -0.1022006594, 0.6089679553}};

void expect_within_bars(const MomentExponent& moment, double exact) {
  EXPECT_NEAR(moment.rate, exact, 3.5 * moment.standard_error) << "p = " << moment.p;
  EXPECT_LT(moment.standard_error, 0.01 * moment.p);
  EXPECT_TRUE(moment.reliable && !moment.corrected);
}

TEST(Lyapunov, TheSaddlesClosedFormsLieWithinTheErrorBars) {
  for (const SaddleValues& known : kSaddle) {
    const LyapunovSpectrum found =
        lyapunov_exponents(saddle(known.s), {.end_time = 200, .step = 0.01, .exponents = 2, .moments = {1, 2, 4}});
    EXPECT_TRUE(found.sampled && !found.corrected);
    EXPECT_NEAR(found.exponents(0), known.exponent, 3.5 * found.standard_errors(0));
    EXPECT_LT(found.standard_errors(0), 0.005);
    EXPECT_NEAR(found.exponents.sum(), -1, 1e-10);
    EXPECT_EQ(found.verdict, known.exponent < 0 ? PathVerdict::decays : PathVerdict::grows);
    expect_within_bars(found.moments[0], known.first);
    expect_within_bars(found.moments[1], saddle_abscissa(known.s));
    expect_within_bars(found.moments[2], known.fourth);
  }
}

TEST(Lyapunov, OtherClosedForms) {
  const LyapunovSpectrum line =
      lyapunov_exponents(scalar(0, 1, Calculus::ito), {.end_time = 200, .step = 0.01, .moments = {1, 4}});
  EXPECT_NEAR(line.exponents(0), -0.5, 3.5 * line.standard_errors(0));
  expect_within_bars(line.moments[0], 0);
  expect_within_bars(line.moments[1], 6);
  const LyapunovSpectrum oscillator =
      lyapunov_exponents(noisy_oscillator(Calculus::ito), {.end_time = 500, .step = 0.02});
  EXPECT_NEAR(oscillator.exponents(0), -0.0688672520, 3.5 * oscillator.standard_errors(0));
}

// Of 200 runs, bars of two standard errors should hold the truth in about 190, give or take 3, and bars of one in about
// 137, give or take 7. Bars that are half or twice as wide fail one test or the other.
TEST(Lyapunov, ErrorBarsCoverAtTheirStatedRate) {
  const SaddleValues known = kSaddle[1];
  Eigen::Array3i within_one = Eigen::Array3i::Zero();
  Eigen::Array3i within_two = Eigen::Array3i::Zero();
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    const LyapunovSpectrum found = lyapunov_exponents(
        saddle(known.s),
        {.paths = 128, .end_time = 100, .step = 0.01, .moments = {1, 4}, .seed = seed, .execution = {.threads = 1}});
    const Eigen::Array3d deviations((found.exponents(0) - known.exponent) / found.standard_errors(0),
                                    (found.moments[0].rate - known.first) / found.moments[0].standard_error,
                                    (found.moments[1].rate - known.fourth) / found.moments[1].standard_error);
    within_one += (deviations.abs() < 1).cast<int>();
    within_two += (deviations.abs() < 2).cast<int>();
  }
  EXPECT_GE(within_two.minCoeff(), 180) << within_two;
  EXPECT_LE(within_one.maxCoeff(), 160) << within_one;
}

TEST(Lyapunov, WithoutNoiseTheyAreTheRealPartsOfTheEigenvalues) {
  EXPECT_NEAR(lyapunov_exponents(-Matrix::Identity(3, 3), {.end_time = 1e4}).exponents(0), -1, 1e-12);
  const Matrix q = Random(1).orthogonal(3);
  const Matrix stiff = q * Matrix{{1, 5, 5}, {0, -2, 5}, {0, 0, -300}} * q.transpose();
  const LyapunovSpectrum found = lyapunov_exponents(stiff, {.paths = 8, .end_time = 200, .exponents = 3});
  EXPECT_LT((found.exponents - Vector{{1, -2, -300}}).norm(), 1e-8);
  EXPECT_TRUE(found.settled);
  EXPECT_THROW((void)lyapunov_exponents(stiff, {.end_time = 200, .step = 1, .exponents = 3}), std::invalid_argument);
}

TEST(Lyapunov, SaysWhenItCannotTell) {
  const LinearSde kubo(quarter_turn(), {quarter_turn()}, Calculus::stratonovich);
  EXPECT_EQ(lyapunov_exponents(kubo).verdict, PathVerdict::undecided);
  // Three states that no basis parts, with the exponent 0.
  Random random(2);
  const LinearSde turning(random.skew(3), {random.skew(3), Matrix::Identity(3, 3)}, Calculus::stratonovich);
  EXPECT_EQ(lyapunov_exponents(turning, {.paths = 8, .end_time = 20}).verdict, PathVerdict::undecided);
  const LyapunovSpectrum single = lyapunov_exponents(turning, {.paths = 1, .moments = {2}});
  EXPECT_TRUE(std::isnan(single.standard_errors(0)) && !single.moments[0].reliable);
  EXPECT_EQ(single.verdict, PathVerdict::undecided);

  // |x| grows like t, which looks like a small positive exponent on every path.
  const LyapunovSpectrum jordan = lyapunov_exponents(Matrix{{0, 1}, {0, 0}}, {.step = 1});
  EXPECT_FALSE(jordan.settled);
  EXPECT_EQ(jordan.verdict, PathVerdict::undecided);
}

}  // namespace
}  // namespace noisestab::test
