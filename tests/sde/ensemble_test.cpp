#include <gtest/gtest.h>

#include <noisestab/sde/ensemble.hpp>
#include <set>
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

constexpr std::array kSchemes{Scheme::splitting, Scheme::euler_maruyama, Scheme::milstein, Scheme::heun};

TEST(Ensemble, RecordsAreTheSchemesOwnStatesAndEndOnTime) {
  const auto run = [](double end_time, double step) {
    return simulate(
        diagonal({-1}),
        {.paths = 1, .end_time = end_time, .scheme = Scheme::euler_maruyama, .step = step, .initial = Vector::Ones(1)});
  };
  for (const auto& [end_time, step, steps] : {std::tuple(0.3, 0.1, 3), {1.0, 0.3, 4}}) {
    const Ensemble ensemble = run(end_time, step);
    ASSERT_EQ(std::ssize(ensemble.records), steps + 1);
    EXPECT_EQ(ensemble.records.back().time, end_time);
    for (int k = 0; k <= steps; ++k)
      EXPECT_NEAR(ensemble.paths[0].states(0, k), std::pow(1 - end_time / steps, k), 1e-15);
  }
}

TEST(Ensemble, EverySchemeSolvesTheEquationInItsCalculus) {
  for (const Scheme scheme : kSchemes) {
    for (const auto& [calculus, exponent] : {std::pair(Calculus::stratonovich, 2.0), {Calculus::ito, 1.0}}) {
      const EnsembleRecord last =
          simulate(scalar(0, 1, calculus), {.paths = 100'000, .scheme = scheme, .step = 0.002, .records = 1})
              .records.back();
      EXPECT_NEAR(last.exact_log_mean_square, exponent, 1e-9);
      EXPECT_NEAR(last.log_mean_square, exponent, 3.5 * last.relative_stderr);
      EXPECT_LT(last.relative_stderr, 0.05);  // so the other calculus, off by 1, is rejected
    }
  }
}

TEST(Ensemble, APathDependsOnSeedStreamAndIndexAlone) {
  const auto states = [](std::int64_t paths, std::int64_t first, Index which) {
    return simulate(paper_system("noise_A1", 5),
                    {.paths = paths, .step = 0.003, .keep_paths = which + 1, .first_path = first})
        .paths[which]
        .states;
  };
  EXPECT_EQ(states(1, 737, 0), states(1003, 0, 737));
  EXPECT_EQ(states(1, 737, 0), states(2000, 0, 737));

  std::set<double> ends;
  for (const auto& [seed, stream] : {std::pair(0U, 0U), {1, 0}, {2, 0}, {0, 1}, {1, 1}}) {
    const EnsembleOptions options{.paths = 1000, .step = 1, .keep_paths = 1000, .seed = seed, .stream = stream};
    for (const SamplePath& path : simulate(scalar(0, 1, Calculus::ito), options).paths) ends.insert(path.log_norm(1));
  }
  EXPECT_EQ(ends.size(), 5000U);
}

TEST(Ensemble, KeepsLogarithmsBeyondTheRangeOfDoubles) {
  for (const Scheme scheme : kSchemes) {
    for (const double rate : {-1.0, 1.0}) {
      const LinearSde system(rate * Matrix::Identity(2, 2), {0.1 * diagonal({1, 1})}, Calculus::stratonovich);
      const Ensemble ensemble = simulate(system, {.paths = 40, .end_time = 1e4, .scheme = scheme, .tolerance = 0.02});
      const EnsembleRecord& last = ensemble.records.back();
      EXPECT_NEAR(last.mean_log_norm / 1e4, rate, 0.011);
      EXPECT_TRUE(std::isfinite(last.log_mean_square + last.std_log_norm + last.log_norm_q05 + last.relative_stderr));
      EXPECT_FALSE(ensemble.final_mean.hasNaN() || ensemble.final_covariance.hasNaN() ||
                   ensemble.paths[0].states.hasNaN());
    }
  }
}

TEST(Ensemble, NoNoiseHasNoVarianceAndOnePathNoStandardError) {
  const Ensemble quiet = simulate(paper("noise_A1"), {.paths = 1003, .initial = Vector::LinSpaced(6, 0.1, 0.7)});
  for (const EnsembleRecord& record : quiet.records) {
    EXPECT_TRUE(record.relative_stderr == 0 && record.std_log_norm == 0 && record.effective_paths == 1003);
    EXPECT_EQ(record.log_norm_q05, record.log_norm_q95);
  }
  EXPECT_TRUE(quiet.final_covariance.isZero(0));
  const Ensemble single = simulate(saddle(1), {.paths = 1});
  EXPECT_TRUE(std::isnan(single.records.back().relative_stderr) && std::isnan(single.final_covariance(0, 0)));
}

TEST(Ensemble, SplittingKeepsTheNormUnderAnyNumberOfSkewChannels) {
  Random random(1);
  for (const int channels : {1, 2, 5}) {
    std::vector<Matrix> noise(channels);
    for (Matrix& channel : noise) channel = 100 * random.skew(7);
    const Ensemble ensemble =
        simulate({Matrix::Zero(7, 7), noise, Calculus::stratonovich}, {.paths = 32, .step = 0.01, .keep_paths = 32});
    for (const SamplePath& path : ensemble.paths)
      EXPECT_LT(path.log_norm.cwiseAbs().maxCoeff(), 100 * channels * 2e-15);
  }
}

}  // namespace
}  // namespace noisestab::test
