#include <algorithm>
#include <numbers>

#include "random/normal_kernels.hpp"
#include "random/normal_source.hpp"
#include "sde/instruction_sets.hpp"
#include "support/systems.hpp"

namespace noisestab::test {
namespace {

using detail::kTile;
using BitRows = std::vector<detail::RowOf<std::uint64_t>>;

TEST(Generator, GivesThePublishedOutputsOfXoshiro256PlusPlus) {
  const std::vector<std::uint64_t> published{41943041U,
                                             58720359U,
                                             3588806011781223U,
                                             3591011842654386U,
                                             9228616714210784205U,
                                             9973669472204895162U,
                                             14011001112246962877U,
                                             12406186145184390807U,
                                             15849039046786891736U,
                                             10450023813501588000U};
  for_each_instruction_set([&] {
    BitRows state(4);
    for (std::size_t word = 0; word < 4; ++word) state[word].fill(word + 1);
    BitRows bits(published.size());
    detail::fill_bits(state[0].data(), bits[0].data(), std::ssize(bits));
    for (std::size_t k = 0; k < bits.size(); ++k) EXPECT_EQ(std::ranges::count(bits[k], published[k]), kTile);
  });
}

TEST(Generator, NormalsAreTheBoxMullerTransformToRounding) {
  for_each_instruction_set([] {
    BitRows state(4);
    for (Index lane = 0; lane < kTile; ++lane) {
      for (std::size_t word = 0; word < 4; ++word) state[word][lane] = detail::generator_state({7, 0, lane})[word];
    }
    BitRows bits(2000);
    detail::fill_bits(state[0].data(), bits[0].data(), std::ssize(bits));
    detail::NormalSource source({7, 0, 0});
    const auto normals = source.take(std::ssize(bits));
    for (std::size_t k = 0; k < bits.size(); k += 2) {
      for (Index lane = 0; lane < kTile; ++lane) {
        const auto uniform = [&](std::size_t row) {
          return std::ldexp(static_cast<long double>(bits[row][lane] << 12 >> 12), -52);
        };
        const long double radius = std::sqrt(-2 * std::log(1 - uniform(k)));
        const long double angle = std::numbers::pi_v<long double> * (uniform(k + 1) - 0.5L + (bits[k + 1][lane] >> 63));
        ASSERT_LE(
            std::hypot(normals[k][lane] - radius * std::cos(angle), normals[k + 1][lane] - radius * std::sin(angle)),
            1e-15 * radius);
      }
    }
  });
}

/// Kolmogorov's statistic, times √count. It exceeds 1.95 once in a thousand samples from the normal distribution.
double distance_from_normal(std::vector<double> sample) {
  std::ranges::sort(sample);
  const auto count = static_cast<double>(sample.size());
  double largest = 0;
  for (std::size_t k = 0; k < sample.size(); ++k) {
    const double expected = 0.5 * std::erfc(-sample[k] / std::numbers::sqrt2);
    largest = std::max(largest, std::abs((static_cast<double>(k) + 0.5) / count - expected));
  }
  return largest * std::sqrt(count);
}

TEST(Generator, NormalsAreNormalAndIndependentAlongAndAcrossPaths) {
  detail::NormalSource source({1, 0, 0});
  const auto rows = source.take(16000);
  std::vector<double> single;
  std::vector<double> mixed;
  std::vector<double> too_wide;
  for (std::size_t k = 0; k < rows.size(); k += 2) {
    for (Index lane = 0; lane < kTile; lane += 2) {
      single.push_back(rows[k + k / 2 % 2][lane]);
      mixed.push_back(0.5 * (rows[k][lane] + rows[k][lane + 1] + rows[k + 1][lane] + rows[k + 1][lane + 1]));
      too_wide.push_back(1.04 * single.back());
    }
  }
  EXPECT_LT(distance_from_normal(single), 1.95);
  EXPECT_LT(distance_from_normal(mixed), 1.95);
  EXPECT_GT(distance_from_normal(too_wide), 1.95);
}

TEST(Generator, APathsNumbersDoNotDependOnItsLaneOrOnHowTheyAreTaken) {
  detail::NormalSource whole({3, 1, 0});
  const auto expected = whole.take(21);
  detail::NormalSource pieces({3, 1, 20});
  std::size_t next = 0;
  for (Index count = 0; count <= 6; ++count) {
    for (const detail::Row& row : pieces.take(count)) EXPECT_EQ(row[5], expected[next++][25]);
  }
}

}  // namespace
}  // namespace noisestab::test
