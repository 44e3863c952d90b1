#include <gtest/gtest.h>

#include <noisestab/stability/abscissa.hpp>
#include <noisestab/stability/design.hpp>

#include "linalg.hpp"
#include "support/systems.hpp"

namespace noisestab::test {
namespace {

void expect_reaches_limits(const Design& design) {
  for (const Matrix& m : design.matrices()) EXPECT_EQ(m, -m.transpose());
  const double gain = design.kind() == StabilizerKind::noise && design.matrices().size() == 1 ? 1e4 : 1e6;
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

}  // namespace
}  // namespace noisestab::test
