#include <gtest/gtest.h>

#include <noisestab/sde/adaptive.hpp>

#include "support/systems.hpp"

namespace noisestab::test {
namespace {

AdaptiveRun papers_run(const AdaptiveOptions& options) {
  return adapt_gain({{paper("rotation_A")}, StabilizerKind::rotation, {paper("rotation_M")}}, 0, options);
}

TEST(AdaptiveGain, HoldsThePapersValues) {
  EXPECT_NEAR(papers_run({.end_time = 20}).final_gain, 14.3741217, 1e-7);
  EXPECT_NEAR(papers_run({.end_time = 100}).final_gain, 14.4728121, 1e-7);
  EXPECT_NEAR(papers_run({.end_time = 100, .power = 2}).final_gain, 16.7904108, 1e-7);
}

TEST(AdaptiveGain, SaysWhetherItHasSettled) {
  EXPECT_TRUE(papers_run({.end_time = 100}).settled);
  EXPECT_FALSE(papers_run({.end_time = 5}).settled);
}

TEST(AdaptiveGain, FollowsTheClosedFormFarBelowTheSmallestDouble) {
  // |x| = 2·exp(−t) under any rotation.
  const Design design({diagonal({-1, -1})}, StabilizerKind::rotation, {quarter_turn()});
  const AdaptiveRun run = adapt_gain(design, 0, {.initial = Vector{{0, 2}}, .end_time = 1000, .initial_gain = 1});
  EXPECT_NEAR(run.final_gain, 3, 1e-8);
  EXPECT_NEAR(run.records.back().log_norm, std::log(2) - 1000, 1e-7);
}

TEST(AdaptiveGain, ReportsARunaway) {
  const Design design({diagonal({2, 1})}, StabilizerKind::rotation, {quarter_turn()});
  EXPECT_THROW((void)adapt_gain(design, 0, {.end_time = 100}), NoSolution);
}

TEST(AdaptiveGain, UnderNoiseThatKeepsTheNormFollowsTheClosedForm) {
  const Design design({diagonal({-1, -1})}, StabilizerKind::noise, {quarter_turn()});
  for (const double power : {1.0, 2.0, 0.5}) {
    const AdaptiveRun run = adapt_gain(
        design, 0, {.initial = Vector{{0, 30}}, .end_time = 30, .initial_gain = 1, .power = power, .paths = 40});
    const double exact = 1 + std::pow(30, power) / power;
    EXPECT_NEAR(run.final_gain_percentiles(0), exact, 1e-4 * exact);
    EXPECT_NEAR(run.final_gain_percentiles(100), exact, 1e-4 * exact);
    EXPECT_TRUE(run.settled);
  }
}

TEST(AdaptiveGain, ARotationWithFaintNoiseMeetsThePapersValue) {
  const LinearSde plant(paper("rotation_A"), {1e-9 * Matrix::Identity(4, 4)}, Calculus::ito);
  const Design design({plant}, StabilizerKind::rotation, {paper("rotation_M")});
  EXPECT_NEAR(adapt_gain(design, 0, {.end_time = 20, .paths = 3}).final_gain, 14.3741217, 2e-3);
}

/// The saddle in polar coordinates, where the noise only turns the angle, by small plain steps.
std::vector<double> slow_final_gains(double noise_factor, double size) {
  Random random(1);
  std::vector<double> gains(1500);
  for (double& gain : gains) {
    constexpr double kStep = 1e-3;
    double angle = 0;
    double log_norm = std::log(size);
    for (int step = 0; step < 4000; ++step) {
      gain += kStep * std::exp(log_norm);
      log_norm += kStep * (1.5 * std::cos(2 * angle) - 0.5);
      angle += -1.5 * kStep * std::sin(2 * angle) + noise_factor * gain * std::sqrt(kStep) * random.normal();
    }
  }
  return gains;
}

TEST(AdaptiveGain, UnderNoiseHasTheDistributionOfASlowMethod) {
  const Design design({diagonal({1, -2})}, StabilizerKind::noise, {quarter_turn()});
  for (const double size : {0.5, 5.0}) {
    const AdaptiveRun run = adapt_gain(design, 0, {.initial = Vector{{size, 0}}, .end_time = 4, .paths = 6000});
    // Kolmogorov's distance exceeds 0.056 once in a thousand for these sizes.
    const auto distance = [&](const std::vector<double>& gains) {
      double largest = 0;
      for (Index percent = 1; percent < 100; ++percent) {
        const auto below =
            std::ranges::count_if(gains, [&](double gain) { return gain < run.final_gain_percentiles(percent); });
        largest = std::max(largest, std::abs(static_cast<double>(below) / 1500 - static_cast<double>(percent) / 100));
      }
      return largest;
    };
    EXPECT_LT(distance(slow_final_gains(1, size)), 0.056);
    EXPECT_GT(distance(slow_final_gains(0.8, size)), 0.056);
    EXPECT_FALSE(run.settled);
  }
}

TEST(AdaptiveGain, UnderNoiseReportsARunawayToo) {
  const Design design({diagonal({2, 1})}, StabilizerKind::noise, {quarter_turn()});
  EXPECT_THROW((void)adapt_gain(design, 0, {.end_time = 100, .paths = 1}), NoSolution);
}

}  // namespace
}  // namespace noisestab::test
