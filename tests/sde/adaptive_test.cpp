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

}  // namespace
}  // namespace noisestab::test
