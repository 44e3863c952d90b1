#include <gtest/gtest.h>

#include <noisestab/stability/certificate.hpp>
#include <noisestab/stability/gain.hpp>
#include <noisestab/stability/modal.hpp>
#include <noisestab/stability/optimize.hpp>

#include "kinds.hpp"
#include "linalg/decompositions.hpp"
#include "support/plant_families.hpp"

namespace noisestab::test {
namespace {

/// The walk-through's check, in ordinary arithmetic.
void expect_certified(const ModalDesign& found) {
  const LinearSde system = found.design.system(0, found.gain);
  ASSERT_GT(found.certificate.size(), 0);
  Matrix half = system.ito_drift() * found.certificate;
  for (const Matrix& channel : system.noise()) half += 0.5 * channel * found.certificate * channel.transpose();
  EXPECT_TRUE(detail::has_cholesky(found.certificate));
  EXPECT_TRUE(detail::has_cholesky(-detail::plus_transpose(half)));
  EXPECT_TRUE(found.design.is_skew());
  const Abscissa abscissa = mean_square_abscissa(system);
  EXPECT_EQ(abscissa.verdict, Verdict::stable);
  EXPECT_LT(abscissa.value, found.target);
}

void expect_no_larger_than_plain(const LinearSde& plant, StabilizerKind kind, std::optional<double> target) {
  const ModalDesign found = design_modal(plant, kind, {.target = target});
  expect_certified(found);
  const Design plain = (kind == kNoise ? design_noise : design_rotation)({plant}, {});
  // A defective eigenvalue at the target lets a tiny gain win that is too small for a certificate.
  const std::optional<double> gain = search_gains(plain, {.target = found.aim}).target_gain;
  if (gain && lyapunov_certificate(plain.system(0, *gain))) {
    EXPECT_LE(found.gain, (1 + 1e-6) * plain.norm(*gain));
  }
}

TEST(Modal, NoiseTakesTheFastestPartnerAndRotationTheSlowest) {
  Random random(1);
  const Matrix a = rotated(random, diagonal({1, -2, -10}));
  const ModalDesign noise = design_modal(a, kNoise, {.target = 0});
  EXPECT_NEAR(noise.gain, std::sqrt(40.0 / 9), 1e-4);
  EXPECT_NEAR(noise.design.norm(1), 1, 1e-14);
  EXPECT_NEAR(noise.guide_norm, 2, 1e-12);
  EXPECT_EQ(noise.design.rank(), 2);
  for (Index k = 0; k < 3; ++k) EXPECT_EQ(noise.groups[k], std::abs(noise.eigenvalues(k) + 2.0) < 1e-9 ? -1 : 0);
  // ω² > ab
  EXPECT_NEAR(design_modal(a, kRotation, {.target = 0}).gain, 2, 1e-4);
  EXPECT_EQ(design_noise({a}, {.structure = Structure::modal, .target = 0}).matrices(), noise.design.matrices());
}

TEST(Modal, TheDefaultTargetMirrorsThePlantsRate) {
  EXPECT_DOUBLE_EQ(default_modal_target(diagonal({0.1, -2, -10})), -0.2);
  EXPECT_DOUBLE_EQ(default_modal_target(diagonal({5, -1, -10})), -2);
  EXPECT_DOUBLE_EQ(default_modal_target(diagonal({0, -0.5, -10})), -0.5);
  EXPECT_NEAR(default_modal_target(LinearSde(diagonal({-0.1, -10}), {diagonal({1, 0})}, Calculus::ito)), -0.8, 1e-8);
}

TEST(Modal, AStablePlantNeedsNothing) {
  const Matrix a = diagonal({-1, -2, -10});
  const ModalDesign found = design_modal(a, kNoise);
  EXPECT_EQ(found.gain, 0);
  EXPECT_EQ(found.design.rank(), 0);
  expect_certified(found);
  // Shifted by half the target, it is diag(½, ·, −8½).
  EXPECT_NEAR(design_modal(a, kNoise, {.target = -3}).gain, std::sqrt(4 * 0.5 * 8.5 / 8), 1e-4);
}

TEST(Modal, RefusesWhatNoSkewMatrixCanDo) {
  EXPECT_THROW((void)design_modal(diagonal({1, -1}), kNoise), NoSolution);
  EXPECT_THROW((void)design_modal(diagonal({1, -2, -5}), kNoise, {.target = -4.1}), NoSolution);
  EXPECT_THROW((void)design_noise({diagonal({1, -2}), diagonal({1, -3})}, {.structure = Structure::modal}),
               std::invalid_argument);
}

TEST(Modal, NeedsAsMuchInAnyTimeUnit) {
  Random random(2);
  const Matrix a = plant_of(Family::lightly_damped, random, 24);
  const double norm = design_modal(a, kNoise).gain;
  for (const double factor : {1e-12, 1e12})
    EXPECT_NEAR(design_modal(Matrix(factor * a), kNoise).gain / std::sqrt(factor), norm, 0.02 * norm);
}

class ModalFamilies : public testing::TestWithParam<int> {};

TEST_P(ModalFamilies, NeverLargerThanThePlainDesignAndAlwaysCertified) {
  const auto family = static_cast<Family>(GetParam());
  Random random(GetParam());
  for (const Index n : {4, 5, 7, 22}) {
    // A companion matrix of that size is beyond double precision.
    const Matrix a = plant_of(family, random, family == Family::companion ? std::min<Index>(n, 8) : n);
    for (const StabilizerKind kind : {kNoise, kRotation}) {
      SCOPED_TRACE(testing::Message() << "n = " << n << (kind == kNoise ? ", noise" : ", rotation"));
      expect_no_larger_than_plain(a, kind, n % 2 == 0 ? std::nullopt : std::optional(0.0));
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Kinds, ModalFamilies, testing::Range(0, static_cast<int>(kFamilyNames.size())),
                         [](const auto& one) { return std::string(kFamilyNames[one.param]); });

TEST(Modal, APlantWithNoiseOfItsOwn) {
  Random random(3);
  for (const Index n : {4, 24}) {
    const Matrix a = plant_of(Family::non_normal, random, n) / 2;
    const Matrix low_rank = random.matrix(n, 1) * random.matrix(1, n) / (4 * n);
    for (const Matrix& channel : {low_rank, Matrix(0.4 * Matrix::Identity(n, n))}) {
      for (const StabilizerKind kind : {kNoise, kRotation}) {
        SCOPED_TRACE(testing::Message() << "n = " << n << (kind == kNoise ? ", noise" : ", rotation"));
        expect_no_larger_than_plain({a, {channel}, Calculus::ito}, kind, -0.05);
      }
    }
  }
  // The drift alone is stable, and the noise shifts the first mode to +1.
  const LinearSde shaken(diagonal({-1, -2, -10}), {diagonal({2, 0, 0})}, Calculus::ito);
  EXPECT_NEAR(design_modal(shaken, kNoise, {.target = 0}).gain, std::sqrt(40.0 / 9), 1e-3);
}

TEST(Modal, ManyLightlyDampedModesWithATraceBarelyBelowZero) {
  const Index m = 16;
  Matrix a = Matrix::Zero(2 * m, 2 * m);
  a.topRightCorner(m, m).setIdentity();
  a.bottomLeftCorner(m, m).diagonal() = -Vector::LinSpaced(m, 3, 3 * m).cwiseAbs2();
  a.bottomRightCorner(m, m).diagonal() << Vector::Constant(3, 0.2), Vector::Constant(m - 3, -0.052);
  const ModalDesign found = design_modal(a, kNoise);
  expect_certified(found);
  // Noise among the velocities needs a norm of about 10. The plain design, which also turns them into positions, needs
  // over 1e5.
  EXPECT_LT(found.gain, 30);
}

TEST(Modal, StaysNearTheGuideOnAConvectiveFlow) {
  const ModalDesign found = design_modal(convection_diffusion(12, 8), kNoise, {.target = -0.1});
  expect_certified(found);
  EXPECT_LT(found.gain, 1.05 * found.guide_norm);
  EXPECT_EQ(found.design.rank(), 8);
}

TEST(Modal, IsAStartOfTheOptimiser) {
  Random random(4);
  const Matrix a = plant_of(Family::stiff, random, 10);
  const OptimizedDesign best = optimize_design(design_noise({a}), {.target = -0.1, .starts = 1});
  EXPECT_LE(best.design.norm(best.gain), (1 + 1e-6) * design_modal(a, kNoise, {.target = -0.1}).gain);
}

}  // namespace
}  // namespace noisestab::test
