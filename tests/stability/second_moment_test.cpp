#include <gtest/gtest.h>

#include <noisestab/stability/design.hpp>
#include <noisestab/stability/second_moment.hpp>

#include "linalg/matrix_functions.hpp"
#include "support/systems.hpp"

namespace noisestab::test {
namespace {

TEST(SecondMoment, AgreesWithTheKroneckerExponential) {
  Random random(1);
  for (Index n = 1; n <= 6; ++n) {
    const Vector scales = Vector::LinSpaced(n, 0, 3).array().exp();
    const Matrix drift = scales.asDiagonal() * random.matrix(n) * scales.cwiseInverse().asDiagonal();
    const LinearSde system(drift, {random.skew(n), 0.4 * random.matrix(n)},
                           n % 2 == 0 ? Calculus::ito : Calculus::stratonovich);
    const Vector start = random.matrix(n, 1);
    const Matrix flow = detail::expm(kronecker_generator(system));
    const auto exact = [&](const Matrix& moment) {
      return std::log(Matrix((flow * moment.reshaped()).reshaped(n, n)).trace());
    };
    EXPECT_NEAR(exact_log_mean_square(system, {2, 4, start})(2), exact(start * start.transpose()), 1e-10);
    EXPECT_NEAR(exact_log_mean_square(system, {2, 4})(2), exact(Matrix::Identity(n, n) / n), 1e-10);
  }
}

TEST(SecondMoment, StaysFiniteBeyondTheRangeOfDoubles) {
  EXPECT_NEAR(exact_log_mean_square(scalar(3, 1, Calculus::ito), {1e4, 2})(2), 7e4, 1e-6);
  EXPECT_NEAR(exact_log_mean_square(diagonal({1, -2}), {1e4, 2, Vector{{0, 1e200}}})(2), -4e4 + 400 * std::log(10),
              1e-6);
}

TEST(SecondMoment, KeepsTheSlowDecayAtHugeGain) {
  const LinearSde system = design_noise({paper("noise_A1")}).system(0, 1e8);
  EXPECT_NEAR(exact_log_mean_square(system, {30, 10})(10), -10, 1e-9);
}

}  // namespace
}  // namespace noisestab::test
