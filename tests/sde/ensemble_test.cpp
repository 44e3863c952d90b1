#include <gtest/gtest.h>

#include <noisestab/sde/ensemble.hpp>
#include <span>

#include "support/systems.hpp"

namespace noisestab::test {
namespace {

/// The largest distance between the sample mean of |x|² and the exact one, in standard errors.
double worst_deviation(const Ensemble& ensemble) {
  double worst = 0;
  for (const EnsembleRecord& record : std::span(ensemble.records).subspan(1)) {
    worst = std::max(
        worst, std::abs(std::expm1(record.exact_log_mean_square - record.log_mean_square)) / record.relative_stderr);
  }
  return worst;
}

TEST(Ensemble, TheDefaultSchemeMeetsTheExactCurveAndThePapersDoesNot) {
  for (const char* name : {"noise_A1", "noise_A2"}) {
    const Ensemble ensemble = simulate(paper_system(name, 20), {.paths = 4000, .end_time = 4, .records = 20});
    EXPECT_LT(worst_deviation(ensemble), 3.5);
    EXPECT_FALSE(ensemble.heavy_tail);
  }
  const EnsembleOptions papers{.paths = 1000, .end_time = 1, .scheme = Scheme::euler_maruyama, .step = 1e-5};
  EXPECT_GT(worst_deviation(simulate(paper_system("noise_A1", 20), papers)), 5);
}

TEST(Ensemble, FinalMomentsAreThoseOfTheKuboOscillator) {
  // x is the unit vector at the angle 3t + W, so E x = exp(−t/2)·(cos 3t, sin 3t), and likewise for twice the angle.
  const LinearSde kubo(3 * quarter_turn(), {quarter_turn()}, Calculus::stratonovich);
  const Ensemble ensemble = simulate(kubo, {.paths = 40000, .end_time = 0.5, .initial = Vector{{1, 0}}});
  const Vector mean = std::exp(-0.25) * Vector{{std::cos(1.5), std::sin(1.5)}};
  const Matrix mirror{{std::cos(3), std::sin(3)}, {std::sin(3), -std::cos(3)}};
  const Matrix covariance = 0.5 * (Matrix::Identity(2, 2) + std::exp(-1) * mirror) - mean * mean.transpose();
  EXPECT_LT((ensemble.final_mean - mean).norm(), 0.01);
  EXPECT_LT((ensemble.final_covariance - covariance).norm(), 0.01);
}

TEST(Ensemble, WarnsWhereTheSampleMeanIsUseless) {
  const LinearSde system = scalar(0, 1, Calculus::ito);
  const Ensemble ensemble = simulate(system, {.paths = 4000, .end_time = 100});
  EXPECT_TRUE(ensemble.heavy_tail);
  // log|x| is normal with mean −t/2 and variance t.
  const EnsembleRecord& last = ensemble.records.back();
  EXPECT_NEAR(last.exact_log_mean_square, 100, 1e-6);
  EXPECT_NEAR(last.mean_log_norm, -50, 0.6);
  EXPECT_NEAR(last.std_log_norm, 10, 0.4);
  EXPECT_NEAR(last.log_norm_q05, -50 - 16.45, 1.2);
  EXPECT_NEAR(last.log_norm_q50, -50, 0.7);
  EXPECT_NEAR(last.log_norm_q95, -50 + 16.45, 1.2);
  EXPECT_FALSE(simulate(system, {.paths = 4000, .end_time = 0.2}).heavy_tail);
}

TEST(Ensemble, RejectsBadOptions) {
  EXPECT_THROW((void)simulate(saddle(1), {.paths = 0}), std::invalid_argument);
  EXPECT_THROW((void)simulate(saddle(1), {.end_time = -1}), std::invalid_argument);
  EXPECT_THROW((void)simulate(saddle(1), {.initial = Vector::Ones(3)}), std::invalid_argument);
  EXPECT_THROW((void)simulate(saddle(1), {.initial = Vector::Zero(2)}), std::invalid_argument);
  EXPECT_THROW((void)simulate(diagonal({-1}), {.scheme = Scheme::euler_maruyama, .step = 1}), std::invalid_argument);
}

}  // namespace
}  // namespace noisestab::test
