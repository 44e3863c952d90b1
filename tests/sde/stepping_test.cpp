#include <gtest/gtest.h>

#include <noisestab/sde/ensemble.hpp>
#include <noisestab/stability/modal.hpp>

#include "support/plant_families.hpp"

namespace noisestab::test {
namespace {

TEST(SchemeAbscissa, HoldsTheValuesForThePapersExample) {
  const LinearSde weak = paper_system("noise_A1", 5);
  const LinearSde strong = paper_system("noise_A1", 20);
  EXPECT_NEAR(scheme_abscissa(weak, Scheme::euler_maruyama, 1e-5), 0.0490, 5e-5);
  EXPECT_NEAR(scheme_abscissa(weak, Scheme::euler_maruyama, 1e-8), -0.0293, 5e-5);
  EXPECT_NEAR(scheme_abscissa(weak, Scheme::splitting, 1e-3), -0.0292, 1e-4);
  EXPECT_NEAR(scheme_abscissa(strong, Scheme::euler_maruyama, 1e-5), 32.08, 5e-3);
  EXPECT_NEAR(scheme_abscissa(strong, Scheme::euler_maruyama, 1e-8), -0.2896, 5e-5);
  EXPECT_NEAR(scheme_abscissa(strong, Scheme::splitting, 1e-3), -0.3137, 5e-5);
}

TEST(SchemeAbscissa, ScalarClosedForms) {
  const LinearSde system = scalar(-2, 1, Calculus::ito);
  EXPECT_NEAR(scheme_abscissa(system, Scheme::euler_maruyama, 0.1), std::log(0.64 + 0.1) / 0.1, 1e-9);
  EXPECT_NEAR(scheme_abscissa(system, Scheme::euler_maruyama, 1e-15), -3, 1e-9);
  EXPECT_NEAR(scheme_abscissa(system, Scheme::splitting, 0.7), -3, 1e-9);
  EXPECT_NEAR(scheme_abscissa(3 * quarter_turn(), Scheme::euler_maruyama, 0.1), std::log(1.09) / 0.1, 1e-12);
}

TEST(PlanSteps, LandsOnTheEndTimeWithTheFewestSteps) {
  const auto steps = [](double end_time, double step, std::optional<Index> records = {}) {
    return plan_steps(saddle(1), {.end_time = end_time, .step = step, .records = records}).steps;
  };
  EXPECT_EQ(steps(0.3, 0.1), 3);
  EXPECT_EQ(steps(1.1, 0.1), 11);
  EXPECT_EQ(steps(1, 0.3), 4);
  EXPECT_EQ(steps(1, 5), 1);
  EXPECT_EQ(steps(20, 1e-5), 2'000'000);
  EXPECT_EQ(steps(1, 0.3, 3), 6);
  EXPECT_THROW(steps(1, 1e-300), std::invalid_argument);
  EXPECT_THROW(steps(1, 0), std::invalid_argument);
}

TEST(PlanSteps, AnAutomaticStepMeetsTheToleranceWithoutWaste) {
  const LinearSde system = paper_system("noise_A1", 20);
  for (const Scheme scheme : {Scheme::splitting, Scheme::euler_maruyama}) {
    const TimeGrid grid = plan_steps(system, {.end_time = 20, .scheme = scheme, .tolerance = 0.01});
    EXPECT_LE(std::abs(grid.scheme_abscissa - grid.mean_square_abscissa), 0.01);
    EXPECT_GT(std::abs(scheme_abscissa(system, scheme, 2 * grid.step) - grid.mean_square_abscissa), 0.01);
    EXPECT_FALSE(grid.step_too_large);
  }
}

TEST(PlanSteps, TheDefaultToleranceFollowsTheTimeUnit) {
  const std::int64_t steps = plan_steps(saddle(3), {.end_time = 5}).steps;
  for (const double factor : {1e-9, 1e9})
    EXPECT_EQ(plan_steps(sped_up(saddle(3), factor), {.end_time = 5 / factor}).steps, steps);
}

TEST(PlanSteps, FlagsThePapersStep) {
  const LinearSde system = paper_system("noise_A1", 20);
  EXPECT_TRUE(plan_steps(system, {.end_time = 20, .scheme = Scheme::euler_maruyama, .step = 1e-5}).step_too_large);
  EXPECT_FALSE(plan_steps(system, {.end_time = 20, .step = 1e-3}).step_too_large);
}

TEST(PlanSteps, UnderAModalDesignTheFastestModeDoesNotSetTheStep) {
  for (const Index n : {6, 40}) {
    Random random(n);
    const Matrix a = plant_of(Family::stiff, random, n);
    const ModalDesign modal = design_modal(a, StabilizerKind::noise, {.target = -0.1});
    const Ensemble ensemble = simulate(modal.design.system(0, modal.gain), {.paths = 4000, .end_time = 2});
    EXPECT_GT(ensemble.grid.step * a.norm(), 10);
    EXPECT_FALSE(ensemble.grid.step_too_large);
    for (const EnsembleRecord& record : ensemble.records)
      EXPECT_NEAR(record.log_mean_square, record.exact_log_mean_square, 4 * record.relative_stderr + 2e-3);
  }
}

TEST(SchemeAbscissa, OfALargeSystemIsThatOfItsWorstPart) {
  const Index copies = 51;
  const Matrix q = Random(1).orthogonal(2 * copies);
  const Matrix speeds = Vector::LinSpaced(copies, 1, 5).asDiagonal();
  const Matrix half = 0.5 * q * kronecker(speeds, quarter_turn()) * q.transpose();
  const LinearSde large(q * kronecker(Matrix::Identity(copies, copies), diagonal({1, -2})) * q.transpose(),
                        {half - half.transpose()}, Calculus::stratonovich);
  for (const Scheme scheme : {Scheme::splitting, Scheme::euler_maruyama}) {
    EXPECT_NEAR(scheme_abscissa(large, scheme, 0.003), scheme_abscissa(saddle(1), scheme, 0.003), 1e-8);
  }
  EXPECT_NEAR(scheme_abscissa(large, Scheme::euler_maruyama, 0.05),
              scheme_abscissa(saddle(5), Scheme::euler_maruyama, 0.05), 1e-7);
}

}  // namespace
}  // namespace noisestab::test
