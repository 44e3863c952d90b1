#include <gtest/gtest.h>

#include <noisestab/stability/abscissa.hpp>
#include <noisestab/stability/design.hpp>

#include "linalg/decompositions.hpp"
#include "support/systems.hpp"

namespace noisestab::test {
namespace {

void expect_reaches_limits(const Design& design) {
  for (const Matrix& m : design.matrices()) EXPECT_EQ(m, -m.transpose());
  const double gain = design.kind() == StabilizerKind::noise ? 1e4 : 1e6;
  for (std::size_t k = 0; k < design.plants().size(); ++k) {
    EXPECT_NEAR(mean_square_abscissa(design.system(k, gain)).value, large_gain_limit(design.plants()[k]), 1e-4);
  }
}

TEST(Design, ReachesTwiceTheMeanDiagonalForOneOrTwoPlantsOfAnySize) {
  Random random(1);
  for (Index n = 1; n <= 9; ++n) {
    SCOPED_TRACE(n);
    const Matrix a = random.drift(n, -0.1);
    const Matrix b = random.drift(n, -0.3);
    EXPECT_NEAR(large_gain_limit(b), -0.6, 1e-14);
    EXPECT_NEAR(default_target({a, b}), -0.1, 1e-14);
    for (const Design& design :
         {design_noise({a}), design_noise({a, b}), design_rotation({a}), design_rotation({a, b})}) {
      expect_reaches_limits(design);
    }
  }
}

TEST(Design, ARandomSkewMatrixDoesNotReachIt) {
  Random random(2);
  const Design design({random.drift(6, -0.1)}, StabilizerKind::noise, {random.skew(6)});
  EXPECT_GT(mean_square_abscissa(design.system(0, 1e4)).value, -0.1);
}

TEST(Design, AllowsForThePlantsOwnNoise) {
  Random random(3);
  for (const Calculus calculus : {Calculus::ito, Calculus::stratonovich}) {
    const LinearSde plant(random.drift(5, -1), {0.3 * random.matrix(5)}, calculus);
    expect_reaches_limits(design_noise({plant, random.drift(5, -1)}));
    expect_reaches_limits(design_rotation({plant}));
  }
}

TEST(Design, UsesTheFrequenciesAsked) {
  const Design design = design_noise({paper("noise_A1")}, {.frequencies = {0.5, -7, 2}});
  EXPECT_LT((detail::skew_form(design.matrices()[0]).frequencies - Vector{{0.5, 2, 7}}).norm(), 1e-13);
  EXPECT_NEAR(design_noise({paper("noise_A1")}).norm(20), 20 * std::sqrt(28), 1e-12);
}

TEST(Design, RefusesWhatItCannotDo) {
  EXPECT_THROW((void)design_noise({diagonal({1, -1})}), NoSolution);
  EXPECT_THROW((void)design_noise({diagonal({0.3, -0.1, -0.2})}), NoSolution);
  EXPECT_THROW((void)design_rotation({diagonal({1, -2}), diagonal({2, -1})}), NoSolution);
  EXPECT_THROW((void)design_noise({}), std::invalid_argument);
  EXPECT_THROW((void)design_noise({diagonal({-1}), diagonal({-1, -1})}), std::invalid_argument);
  for (const std::vector<double>& frequencies : {std::vector{1.0, 2.0}, {1, -1, 2}, {0, 1, 2}}) {
    EXPECT_THROW((void)design_noise({paper("noise_A1")}, {.frequencies = frequencies}), std::invalid_argument);
  }
}

void expect_hamiltonian(const Design& design) {
  for (const Matrix& m : design.matrices()) {
    const Matrix product = symplectic_unit(m.rows()) * m;
    EXPECT_EQ(product, product.transpose());
  }
}

TEST(Design, HamiltonianForOneOrTwoPlants) {
  Random random(4);
  const DesignOptions options{.structure = Structure::hamiltonian};
  for (Index n = 2; n <= 10; n += 2) {
    const Matrix a = random.drift(n, -0.1);
    const Matrix b = random.drift(n, -0.3);
    for (const Design& design : {design_noise({a}, options), design_noise({a, b}, options),
                                 design_rotation({a}, options), design_rotation({a, b}, options)}) {
      expect_hamiltonian(design);
      expect_reaches_limits(design);
    }
  }
  EXPECT_THROW((void)design_noise({random.drift(3, -1)}, options), std::invalid_argument);
}

TEST(Design, ManyPlantsGetOneChannelIfTheyCanAndElseTwo) {
  Random random(5);
  for (const Structure structure : {Structure::skew, Structure::hamiltonian}) {
    for (const auto& [n, count, channels] : {std::tuple(8, 3, 1U), {2, 9, 1}, {4, 12, 2}}) {
      std::vector<LinearSde> plants;
      plants.reserve(count);
      for (int k = 0; k < count; ++k) plants.emplace_back(random.drift(n, -0.2));
      const Design design = design_noise(plants, {.structure = structure});
      EXPECT_EQ(design.matrices().size(), channels);
      expect_reaches_limits(design);
      if (structure == Structure::hamiltonian) expect_hamiltonian(design);
      if (channels == 1) expect_reaches_limits(design_rotation(plants, {.structure = structure}));
    }
  }
}

TEST(Design, ThreePlantsWithoutACommonNeutralVector) {
  const Matrix shift = 0.1 * Matrix::Identity(3, 3);
  const std::vector<LinearSde> plants{diagonal({1, -1, 0}) - shift, Matrix{{0, 1, 0}, {1, 0, 0}, {0, 0, 0}} - shift,
                                      diagonal({-0.5, -0.5, 1}) - shift};
  EXPECT_EQ(design_noise(plants).matrices().size(), 2U);
  expect_reaches_limits(design_noise(plants));
  EXPECT_THROW((void)design_rotation(plants), NoSolution);
}

TEST(Design, ATriangularRotationPutsEveryEigenvalueAtTheMean) {
  Random random(6);
  for (Index n = 1; n <= 7; ++n) {
    const Design design = design_rotation({random.drift(n, -1)}, {.structure = Structure::triangular});
    EXPECT_TRUE(design.is_skew());
    const Matrix nilpotent = design.system(0, 1).drift() + Matrix::Identity(n, n);
    Matrix power = nilpotent;
    for (Index k = 1; k < n; ++k) power *= nilpotent;
    EXPECT_LE(power.norm(), 1e-14 * std::pow(1 + nilpotent.norm(), n));
    const Abscissa abscissa = drift_abscissa(design.system(0, 1).drift());
    EXPECT_EQ(abscissa.verdict, Verdict::stable);
    EXPECT_NEAR(abscissa.value, -1, 0.05);
  }
  EXPECT_THROW((void)design_noise({diagonal({-1})}, {.structure = Structure::triangular}), std::invalid_argument);
}

}  // namespace
}  // namespace noisestab::test
