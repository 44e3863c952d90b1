#include <gtest/gtest.h>

#include <noisestab/stability/gain.hpp>

#include "support/systems.hpp"

namespace noisestab::test {
namespace {

Design papers_noise() { return {{paper("noise_A1"), paper("noise_A2")}, StabilizerKind::noise, {paper("noise_M")}}; }
Design papers_rotation() { return {{paper("rotation_A")}, StabilizerKind::rotation, {paper("rotation_M")}}; }
Design saddle_design(double factor = 1) {
  return {{factor * diagonal({1, -2})}, StabilizerKind::noise, {quarter_turn()}};
}

std::vector<double> gains_of(const Matrix& table) { return {table.col(0).begin(), table.col(0).end()}; }

TEST(Sweep, HoldsThePapersRotationFigure) {
  const Matrix figure = read_table("tests/data/figure1_rotation.csv");
  ASSERT_EQ(figure.rows(), 100);
  const auto points = sweep(papers_rotation(), gains_of(figure))[0];
  for (Index k = 0; k < 100; ++k) {
    EXPECT_NEAR(points[k].drift.value, figure(k, 1), 1e-12);
    EXPECT_EQ(points[k].mean_square.value, 2 * points[k].drift.value);
  }
}

TEST(Sweep, HoldsThePapersNoiseFigure) {
  const Matrix figure = read_table("tests/data/figure2_noise.csv");
  ASSERT_EQ(figure.rows(), 100);
  const auto points = sweep(papers_noise(), gains_of(figure));
  for (Index k = 0; k < 100; ++k) {
    for (const Index plant : {0, 1}) EXPECT_NEAR(points[plant][k].mean_square.value, figure(k, plant + 1), 1e-4);
  }
}

TEST(CriticalGain, HoldsThePapersThree) {
  EXPECT_NEAR(critical_gain(papers_rotation()).value_or(0), 3.6990246188, 1e-9);
  const GainSearch search = search_gains(papers_noise());
  EXPECT_NEAR(search.plants[0].critical_gain.value_or(0), 4.7834819, 1e-7);
  EXPECT_NEAR(search.plants[1].critical_gain.value_or(0), 6.9722613, 1e-7);
  EXPECT_EQ(search.critical_gain, search.plants[1].critical_gain);
}

TEST(CriticalGain, MatchesTheClosedFormInEveryTimeUnit) {
  for (const double factor : {1e-14, 1.0, 7.0, 1e12}) {
    EXPECT_NEAR(critical_gain(saddle_design(factor)).value_or(0) / std::sqrt(factor), 2, 2e-9);
  }
}

TEST(CriticalGain, IsZeroIfAlwaysStableAndEmptyIfNever) {
  EXPECT_EQ(critical_gain(design_noise({diagonal({-1, -2})})), 0.0);
  EXPECT_EQ(critical_gain(design_noise({diagonal({-1})})), 0.0);
  EXPECT_EQ(critical_gain({{diagonal({2, -1})}, StabilizerKind::noise, {quarter_turn()}}), std::nullopt);
  EXPECT_EQ(critical_gain({{quarter_turn()}, StabilizerKind::noise, {quarter_turn()}}), std::nullopt);
}

TEST(CriticalGain, IsFoundFarAboveTheSystemsOwnScale) {
  // α = −ε − s² + √(s⁴ + (2 + ε)²) vanishes at s² = 2(1 + ε)/ε.
  const double epsilon = 0x1p-20;
  const double exact = std::sqrt(2 * (1 + epsilon) / epsilon);
  EXPECT_NEAR(critical_gain(design_noise({diagonal({1, -1 - epsilon})})).value_or(0), exact, 1e-8 * exact);
}

TEST(LeastGain, ReachesTheTargetWithAProof) {
  // α = −1/2 at s² = 35/4.
  const double gain = least_gain(saddle_design(), -0.5);
  EXPECT_NEAR(gain, std::sqrt(8.75), 1e-7);
  EXPECT_LE(mean_square_abscissa(saddle(gain)).bounds.upper, -0.5);
  EXPECT_EQ(mean_square_abscissa(saddle(least_gain(saddle_design(), 0))).verdict, Verdict::stable);
  EXPECT_EQ(least_gain(saddle_design(), 2.5), 0);
  EXPECT_THROW((void)least_gain(saddle_design(), -1.01), NoSolution);
}

}  // namespace
}  // namespace noisestab::test
