#include <noisestab/core/hollow_search.hpp>

#include "core/hollow_checks.hpp"

namespace noisestab::test {
namespace {

/// The largest error of the sums over runs of diagonal entries, relative to the input's largest entry and over n.
double diagonal_error(const Matrix& input, const Matrix& transformed, const std::function<Index(Index)>& run_at) {
  double worst = 0;
  for (Index i = 0; i < input.rows(); i += run_at(i)) {
    worst = std::max(worst,
                     std::abs((transformed.diagonal().segment(i, run_at(i)).array() - input.diagonal().mean()).sum()));
  }
  return worst == 0 ? 0 : worst / largest(input) / static_cast<double>(input.rows());
}

void expect_found_orthogonal(const HollowSearch& search) {
  const Matrix& v = search.form.basis;
  EXPECT_TRUE(search.found) << search.residual;
  EXPECT_LE(largest(v.transpose() * v - Matrix::Identity(v.rows(), v.rows())), 1e-14 * static_cast<double>(v.rows()));
}

void expect_block_hollow(const std::vector<Matrix>& matrices) {
  const HollowSearch search = block_hollow_form(matrices);
  expect_found_orthogonal(search);
  const Matrix& v = search.form.basis;
  for (const Matrix& a : matrices) {
    EXPECT_LE(diagonal_error(a, v.transpose() * a * v, [&](Index i) { return std::min<Index>(2, a.rows() - i); }),
              1e-14);
  }
}

TEST(BlockHollow, PairsAlwaysHaveIt) {
  for_all_sizes_and_kinds(1, [](Random& random, Index n, int kind) {
    const Matrix a = extreme_scale(random) * hard_matrix(random, n, kind);
    expect_block_hollow({a, hard_matrix(random, n, random.integer(0, kMatrixKinds - 1))});
  });
}

TEST(BlockHollow, IsFoundForThreeMatricesWithRoomToSpare) {
  for_all_sizes_and_kinds(2, [](Random& random, Index n, int kind) {
    if (n < 8 || (n > 16 && (n + kind) % 5 != 0)) return;
    std::vector<Matrix> matrices(3);
    for (Matrix& matrix : matrices) {
      matrix = hard_matrix(random, n, kind);
      matrix *= extreme_scale(random);
    }
    expect_block_hollow(matrices);
  });
}

TEST(BlockHollow, AFailedSearchSaysSo) {
  const HollowSearch search =
      block_hollow_form({diagonal({1, -1, 0}), Matrix{{0, 1, 0}, {1, 0, 0}, {0, 0, 0}}, diagonal({-0.5, -0.5, 1})});
  EXPECT_FALSE(search.found);
  double worst = 0;
  for (const Matrix& transformed : search.form.transformed) worst = std::max(worst, std::abs(transformed(2, 2)));
  EXPECT_NEAR(search.residual, worst, 1e-14);
  EXPECT_GT(search.residual, 0.1);
}

TEST(InversePair, IsFoundUnlessTheMatricesAreNearlyOfRankOne) {
  for_all_sizes_and_kinds(3, [](Random& random, Index n, int kind) {
    if (n > 16 && (n + kind) % 5 != 0) return;
    const Matrix a = hard_matrix(random, n, kind);
    const Matrix b = kind % 3 == 0 ? Matrix(2 * a) : hard_matrix(random, n, random.integer(0, kMatrixKinds - 1));
    const HollowSearch search = inverse_pair_hollow_form(extreme_scale(random) * a, b);
    const Matrix& v = search.form.basis;
    const double error =
        std::max(diagonal_error(a, v.transpose() * a * v, [](Index) { return 1; }),
                 diagonal_error(b, v * b * v.transpose(), [&](Index i) { return i == n - 2 ? 2 : 1; }));
    // A few entries dominate the graded and the sparse kind, which brings them close to the counterexample below.
    if (!search.found && (kind == 7 || kind == 8)) {
      EXPECT_NEAR(search.residual, error * static_cast<double>(n), 1e-12);
      return;
    }
    expect_found_orthogonal(search);
    EXPECT_LE(error, 1e-14);
  });
}

// For A = aaᵀ and B = bbᵀ with a = e₁ and b = (e₁ + e₂)/√2, the form needs Vᵀa = (±1, ±1, ±1)/√3 and (Vb)₁ = ±1/√3.
// Then aᵀVb would be both ±1/√3 and one of 0 and ±√(2/3).
TEST(InversePair, TheConjectureHasACounterexample) {
  const HollowSearch search = inverse_pair_hollow_form(diagonal({1, 0, 0}), Matrix{{1, 1, 0}, {1, 1, 0}, {0, 0, 0}});
  EXPECT_FALSE(search.found);
  EXPECT_GT(search.residual, 0.01);
}

}  // namespace
}  // namespace noisestab::test
