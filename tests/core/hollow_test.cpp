#include <noisestab/core/hollow.hpp>

#include "core/hollow_checks.hpp"

namespace noisestab::test {
namespace {

void expect_hollow_pair(const Matrix& a, const Matrix& b) { expect_hollow(hollow_form(a, b), std::vector{a, b}, 2); }

TEST(Hollow, OneMatrixOfEveryKindAndScale) {
  for_all_sizes_and_kinds(1, [](Random& random, Index n, int kind) {
    const Matrix a = extreme_scale(random) * hard_matrix(random, n, kind);
    expect_hollow(hollow_form(a), std::vector{a});
  });
}

TEST(Hollow, PairsOfEveryKindAndScale) {
  for_all_sizes_and_kinds(2, [](Random& random, Index n, int kind) {
    const Matrix a = extreme_scale(random) * hard_matrix(random, n, kind);
    for (const int other : {kind, random.integer(0, kMatrixKinds - 1)}) {
      expect_hollow_pair(a, extreme_scale(random) * hard_matrix(random, n, other));
    }
    expect_hollow_pair(a, -3 * a);
  });
}

TEST(Hollow, ManySmallPairs) {
  Random random(3);
  for (int trial = 0; trial < 20000; ++trial) {
    const Index n = random.integer(3, 5);
    const Matrix a = hard_matrix(random, n, random.integer(0, kMatrixKinds - 1));
    expect_hollow_pair(a, hard_matrix(random, n, random.integer(0, kMatrixKinds - 1)));
  }
}

// Zero, tiny and ordinary values of a, b and c are the cases of the paper's proof. With c = 0 it has two more, by
// whether γ² < 4d₊.
TEST(Hollow, EveryCaseOfThePapersProof) {
  const std::vector<double> values{0, 1e-300, -1e-17, 1e-9, 1, -2};
  for (const double a : values) {
    for (const double b : values) {
      for (const double c : values) {
        for (const double gamma : {0.0, 1.0, 2.0, -5.0}) {
          SCOPED_TRACE(testing::Message() << a << " " << b << " " << c << " " << gamma);
          expect_hollow_pair(Matrix{{0, a, b}, {a, 0, c}, {b, c, 0}}, Matrix{{-4, 1, 3}, {1, 2, gamma}, {3, gamma, 2}});
        }
      }
    }
  }
}

TEST(Hollow, ThePapersPair) { expect_hollow_pair(paper("noise_A1"), paper("noise_A2")); }

TEST(Hollow, BrickmansPairStaysAlmostHollow) {
  const HollowForm form = hollow_form(diagonal({1, -1}), Matrix{{0, 1}, {1, 0}});
  EXPECT_NEAR(form.transformed[0](0, 0), 0, 1e-15);
  EXPECT_NEAR(std::abs(form.transformed[1](0, 0)), 1, 1e-15);
}

TEST(Hollow, TakesABlockOfALargerMatrix) {
  const Matrix whole = Random(4).matrix(9);
  expect_hollow(hollow_form(whole.block(1, 2, 5, 5)), std::vector<Matrix>{whole.block(1, 2, 5, 5)});
}

TEST(Hollow, RejectsBadInput) {
  EXPECT_THROW((void)hollow_form(Matrix(0, 0)), std::invalid_argument);
  EXPECT_THROW((void)hollow_form(Matrix::Ones(2, 3)), std::invalid_argument);
  EXPECT_THROW((void)hollow_form(Matrix::Ones(2, 2), Matrix::Ones(3, 3)), std::invalid_argument);
  for (const double bad : {std::nan(""), HUGE_VAL, 1e308}) {
    for (const Index row : {3, 19}) {
      Matrix a = Matrix::Ones(20, 20);
      a(row, 7) = bad;
      EXPECT_THROW((void)hollow_form(a), std::invalid_argument);
    }
  }
}

}  // namespace
}  // namespace noisestab::test
